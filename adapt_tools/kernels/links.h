// What a search remembers: the links between its tokens, from which it makes a lattice.
//
// A node is a token, which is a state of the graph in one frame. A link's slack is how much more a
// path costs for entering its target this way and not the best way. So the slacks along a path add
// up to its distance from the best path, and pruning needs one backward pass (Povey et al., 2012).
#pragma once

#include "graph.h"

namespace adapt_tools {

class Links {
 public:
  struct Link {
    std::int32_t source, target, arc;
    float slack, loglike;
  };

  void reset(float beam) {
    beam_ = beam;
    size_ = num_nodes_ = 0;
    room_ = kLeastRoom;
  }
  float beam() const { return beam_; }

  // Returns the number of the first.
  std::int32_t add_nodes(Index count) {
    require(num_nodes_ + count < INT32_MAX, "the search is too large");
    num_nodes_ += count;
    return num_nodes_ - count;
  }

  // Adds those of make(0) to make(count - 1) that are within the beam. All links into a node must
  // come before any out of it.
  template <class Make>
  void add(Index count, Make make) {
    if (Index(links_.size()) < size_ + count) {
      links_.resize(size_ + count);
    }
    Link *next = links_.data() + size_;
    const float beam = beam_;
    for (Index k = 0; k < count; k++) {
      // Every link is written, and only one within the beam moves `next` on. A branch here would
      // be mispredicted about half of the time.
      const Link link = make(k);
      *next = link;
      next += link.slack <= beam;
    }
    size_ = next - links_.data();
  }

  // Forgets what is beyond the beam whichever of the last nodes a path goes on from, if there is
  // enough to forget. Returns the new number of the first of those.
  std::int32_t collect_garbage(Index num_last, Index num_frames) {
    if (size_ > room_) {
      const std::vector<float> slacks(num_last, 0.0f);
      prune(slacks);
      // In noise there may be no end of paths as good as the best.
      while (size_ > kAllowance + kAllowancePerFrame * num_frames + num_last && beam_ > 0.01f) {
        beam_ *= 0.8f;
        prune(slacks);
      }
      room_ = size_ + std::max(kLeastRoom, size_ / 2);
    }
    return num_nodes_ - num_last;
  }

  // The lattice, its transition-ids, and the arcs of its best path.
  // slacks, finals: for each of the last nodes, the slack and the cost of ending there.
  std::tuple<LatticeArcs, Ids, Ids> finish(const Graph &graph, const std::vector<float> &slacks,
                                           const std::vector<float> &finals) {
    prune(slacks);
    const std::int32_t end = num_nodes_;
    const std::int32_t num_last = slacks.size();
    add(num_last, [&](std::int32_t k) {
      return Link{end - num_last + k, end, kEnding, slacks[k], -finals[k]};
    });

    // A node's first link out comes after all its links in, so that gives a topological order.
    Ids numbers(end + 1, -1), places(end + 2);
    std::int32_t count = 0;
    for (Index k = 0; k < size_; k++) {
      std::int32_t &number = numbers[links_[k].source];
      if (number < 0) {
        number = count++;
      }
      places[number + 1]++;
    }
    numbers[end] = count;
    std::partial_sum(places.begin(), places.end(), places.begin());
    LatticeArcs arcs(size_);
    Ids ids(size_), best_way_in(count + 1, -1), best_path;
    for (Index k = 0; k < size_; k++) {
      const Link &link = links_[k];
      const std::int32_t source = numbers[link.source], target = numbers[link.target];
      const std::int32_t a = places[source]++;
      if (link.arc == kEnding) {
        arcs[a] = {source, target, 0, a, 0, -link.loglike, 0};
      } else {
        const Graph::Labels &labels = graph.labels[link.arc];
        const float cost = graph.plain_cost(link.arc);
        arcs[a] = {source, target, labels.word, a, labels.id > 0, cost, 0 - link.loglike};
        ids[a] = labels.id;
      }
      if (link.slack == 0 && best_way_in[target] < 0) {
        best_way_in[target] = a;
      }
    }
    for (Index a = best_way_in[count]; a >= 0; a = best_way_in[arcs[a].source]) {
      best_path.push_back(a);
    }
    std::reverse(best_path.begin(), best_path.end());
    if (Index(links_.size()) > 4 * kLeastRoom) {
      links_ = {};
    }
    return {std::move(arcs), std::move(ids), std::move(best_path)};
  }

 private:
  static constexpr std::int32_t kEnding = -1;  // The arc of a link that holds a final cost.
  static constexpr Index kLeastRoom = 1 << 18, kAllowance = 1 << 22, kAllowancePerFrame = 500;

  // slacks: of going on from each of the last nodes. Those stay, and stay last.
  void prune(const std::vector<float> &slacks) {
    const Index num_earlier = num_nodes_ - slacks.size();
    to_end_.assign(num_earlier, INFINITY);
    to_end_.insert(to_end_.end(), slacks.begin(), slacks.end());
    Index first_kept = size_;
    for (Index k = size_ - 1; k >= 0; k--) {
      const float slack = to_end_[links_[k].target] + links_[k].slack;
      if (!(slack <= beam_)) {
        continue;
      }
      to_end_[links_[k].source] = std::min(to_end_[links_[k].source], slack);
      links_[--first_kept] = links_[k];
    }
    // Of the earlier nodes, those that stay are the sources of the links that stay.
    numbers_.assign(num_earlier, -1);
    std::int32_t count = 0;
    for (Index k = first_kept; k < size_; k++) {
      if (const Index node = links_[k].source; node < num_earlier && numbers_[node] < 0) {
        numbers_[node] = count++;
      }
    }
    for (std::size_t k = 0; k < slacks.size(); k++) {
      numbers_.push_back(count++);
    }
    size_ -= first_kept;
    for (Index k = 0; k < size_; k++) {
      Link &link = links_[k];
      link = links_[first_kept + k];
      link.source = numbers_[link.source];
      link.target = numbers_[link.target];
    }
    num_nodes_ = count;
  }

  std::vector<Link> links_;
  std::vector<float> to_end_;
  Ids numbers_;
  Index size_ = 0, num_nodes_ = 0, room_ = kLeastRoom;
  float beam_ = 0;
};

}  // namespace adapt_tools
