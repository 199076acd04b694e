// Pruned determinisation, which keeps the best path for each sequence of words (Povey et al.,
// "Generating exact lattices in the WFST framework", 2012).
//
// A state of the result stands for the input's states that its words lead to, each with the costs
// and transition-ids that no arc has yet put out. Arcs are made in order of the best whole path
// through them, so stopping at any point is the same as having used a narrower beam.
#pragma once

#include <queue>
#include <unordered_map>

#include "lattice.h"

namespace adapt_tools {

class Determinizer {
 public:
  struct Limits {
    double beam, delta;
    Index bytes, states, arcs;
  };

  Determinizer(Array<const LatticeArc> arcs, Array<const std::int32_t> ids, double acoustic_scale,
               const Limits &limits)
      : arcs_(arcs),
        ids_(ids),
        end_(check_sorted(arcs, ids.size())),
        scale_(acoustic_scale),
        limits_(limits),
        firsts_(first_arcs(arcs, end_)),
        to_end_(end_ + 1, INFINITY),
        ways_in_(end_),
        is_reached_(end_ / 64 + 1) {
    to_end_[end_] = 0;
    for (Index a = arcs.size() - 1; a >= 0; a--) {
      double &least = to_end_[arcs[a].source];
      least = std::min(least, total(arcs[a]) + to_end_[arcs[a].target]);
    }
    require(std::isfinite(to_end_[0]), "its costs are too large");
  }

  // The arcs, their transition-ids, and the beam within which no path is missing.
  std::tuple<LatticeArcs, Ids, double> run() {
    reach(0, {0, 0, 0, kNone, kNone});
    follow_epsilons();
    add_state(0, 0);
    while (!tasks_.empty() && !is_full()) {
      const Task task = tasks_.top();
      tasks_.pop();
      add_arc(task);
    }
    const double beam = tasks_.empty() ? limits_.beam : tasks_.top().slack;
    const std::int32_t end = subsets_.size() - 1;
    for (LatticeArc &arc : result_) {
      if (arc.target == kNone) {
        arc.target = end;
      }
    }
    return {sort_lattice(view_of(result_), 0, end), std::move(result_ids_), beam};
  }

 private:
  static constexpr std::int32_t kNone = -1;
  // The paths to all elements make a tree, which takes far less room than a string for each.
  struct Step {
    std::int32_t before, arc;
  };
  // An input state in a subset, with what has not been put out on the way to it: two costs, and the
  // last `length` transition-ids of the path that ends with `step`.
  struct Element {
    std::int32_t state, length, step;
    float graph, acoustic;
  };
  // An input arc with a word, and the element that it leaves.
  struct Exit {
    std::int32_t element, arc;
  };
  // An arc that is yet to be made, from all of a state's exits with one word.
  struct Task {
    double slack;  // How much worse than the best path the best through it is.
    std::int32_t source;
    Index first, end;  // In `exits_`.
    bool operator<(const Task &other) const { return slack > other.slack; }
  };
  // The best way found into an input state. It has no `step` until an element needs one.
  struct WayIn {
    double graph, acoustic;
    std::int32_t length, arc, step;
  };

  template <class Weight>
  double total(const Weight &weight) const {
    return weight.graph + scale_ * weight.acoustic;
  }
  template <class Weight>
  bool is_better(const Weight &a, const Weight &b) const {
    return total(a) < total(b) || (total(a) == total(b) && a.graph < b.graph);
  }

  void reach(Index state, const WayIn &way) {
    std::uint64_t &word = is_reached_[state / 64];
    const std::uint64_t bit = std::uint64_t(1) << state % 64;
    if (!(word & bit) || is_better(way, ways_in_[state])) {
      ways_in_[state] = way;
    }
    word |= bit;
    lowest_ = std::min(lowest_, state / 64);
    highest_ = std::max(highest_, state / 64);
  }

  // Finds the states that words or the end can be reached from, in `found_`. A set of bits serves
  // as the queue, since the states are numbered in topological order.
  void follow_epsilons() {
    found_.clear();
    for (Index k = lowest_; k <= highest_; k++) {
      // Take the lowest bit that is set, and clear it afterwards. Arcs only set higher bits.
      for (std::uint64_t &word = is_reached_[k]; word; word &= word - 1) {
        const std::int32_t state = 64 * k + __builtin_ctzll(word);
        const WayIn way = ways_in_[state];
        bool has_exit = false;
        for (std::int32_t a = firsts_[state]; a < firsts_[state + 1]; a++) {
          const LatticeArc &arc = arcs_[a];
          if (arc.word || arc.target == end_) {
            has_exit = true;
          } else {
            reach(arc.target, {way.graph + arc.graph, way.acoustic + arc.acoustic,
                               way.length + arc.length, a, kNone});
          }
        }
        if (has_exit) {
          found_.push_back(
              {state, way.length, step_into(state), float(way.graph), float(way.acoustic)});
        }
      }
    }
    lowest_ = INT32_MAX;
    highest_ = 0;
  }

  // Adds the best way into a state to the tree, as far back as it is missing.
  std::int32_t step_into(std::int32_t state) {
    WayIn *way = &ways_in_[state];
    for (; way->step == kNone && way->arc != kNone; way = &ways_in_[arcs_[way->arc].source]) {
      const WayIn &before = ways_in_[arcs_[way->arc].source];
      const bool is_known = before.step != kNone || before.arc == kNone;
      way->step = steps_.size();
      steps_.push_back({is_known ? before.step : way->step + 1, way->arc});
    }
    return ways_in_[state].step;
  }

  // Adds an element's transition-ids to the end of `ids`.
  void spell(const Element &element, Ids &ids) const {
    ids.resize(ids.size() + element.length);
    auto place = ids.rbegin();
    const auto end = place + element.length;
    for (Index step = element.step; place != end; step = steps_[step].before) {
      const LatticeArc &arc = arcs_[steps_[step].arc];
      for (Index k = arc.length; k > 0 && place != end; k--) {
        *place++ = ids_[arc.first + k - 1];
      }
    }
  }

  // How many transition-ids all of `found_` start with. ids: those of one of them. The elements
  // share most of their steps, so each is followed back only to a step that has been compared.
  std::int32_t common_length(const std::int32_t *ids, std::int32_t common) {
    compared_.resize(steps_.size(), kNone);
    const std::int32_t now = result_.size();
    for (const Element &element : found_) {
      common = std::min(common, element.length);
      std::int32_t place = element.length, step = element.step;
      for (; common && place > 0 && compared_[step] != now; step = steps_[step].before) {
        compared_[step] = now;
        const LatticeArc &arc = arcs_[steps_[step].arc];
        place -= arc.length;
        for (std::int32_t k = std::max(place, 0); k < std::min(place + arc.length, common); k++) {
          if (ids_[arc.first + k - place] != ids[k]) {
            common = k;
          }
        }
      }
    }
    return common;
  }

  void add_arc(const Task &task) {
    const Index num_steps = steps_.size();
    for (Index k = task.first; k < task.end; k++) {
      const auto [element, a] = exits_[k];
      const Element &from = elements_[element];
      const LatticeArc &arc = arcs_[a];
      reach(arc.target, {double(from.graph) + arc.graph, double(from.acoustic) + arc.acoustic,
                         from.length + arc.length, a, std::int32_t(steps_.size())});
      steps_.push_back({from.step, a});
    }
    follow_epsilons();

    // The arc puts out the best element's costs, and the ids that all elements start with.
    const std::int32_t first = result_ids_.size(), word = arcs_[exits_[task.first].arc].word;
    spell(found_[0], result_ids_);
    const std::int32_t length = common_length(result_ids_.data() + first, found_[0].length);
    result_ids_.resize(first + length);
    WayIn best = ways_in_[found_[0].state];
    for (const Element &element : found_) {
      if (is_better(ways_in_[element.state], best)) {
        best = ways_in_[element.state];
      }
    }
    std::uint64_t hash = 0;
    for (Element &element : found_) {
      element.length -= length;
      element.graph = ways_in_[element.state].graph - best.graph;
      element.acoustic = ways_in_[element.state].acoustic - best.acoustic;
      hash = (hash + element.state + (std::uint64_t(element.length) << 32)) * 0x9e3779b97f4a7c15;
    }
    std::int32_t target = find_state(hash);
    if (target == kNone) {
      target = add_state(hash, task.slack);
    } else {
      steps_.resize(num_steps);
    }
    result_.push_back(
        {task.source, target, word, first, length, float(best.graph), float(best.acoustic)});
  }

  std::int32_t find_state(std::uint64_t hash) {
    auto same_costs = [&](const Element &found, const Element &known) {
      return found.state == known.state && found.length == known.length &&
             std::abs(found.graph - known.graph) <= limits_.delta &&
             std::abs(total(found) - total(known)) <= limits_.delta;
    };
    auto same_ids = [&](const Element &found, const Element &known) {
      spelt_.clear();
      spell(found, spelt_);
      spell(known, spelt_);
      return std::equal(spelt_.begin() + found.length, spelt_.end(), spelt_.begin());
    };
    for (auto [entry, end] = states_by_hash_.equal_range(hash); entry != end; ++entry) {
      const Index state = entry->second;
      const auto first = elements_.begin() + subsets_[state],
                 last = elements_.begin() + subsets_[state + 1];
      if (std::equal(found_.begin(), found_.end(), first, last, same_costs) &&
          std::equal(found_.begin(), found_.end(), first, same_ids)) {
        return state;
      }
    }
    return kNone;
  }

  // Makes a state of `found_`, with its final weight, and the tasks of its arcs.
  std::int32_t add_state(std::uint64_t hash, double slack) {
    const std::int32_t state = subsets_.size() - 1;
    if (state) {
      states_by_hash_.emplace(hash, state);
    }
    options_.clear();
    double least = INFINITY;
    for (const Element &element : found_) {
      for (std::int32_t a = firsts_[element.state]; a < firsts_[element.state + 1]; a++) {
        const LatticeArc &arc = arcs_[a];
        if (!arc.word && arc.target != end_) {
          continue;
        }
        const double cost = total(element) + total(arc) + to_end_[arc.target];
        options_.push_back(
            {arc.target == end_ ? 0 : arc.word, cost, {std::int32_t(elements_.size()), a}});
        least = std::min(least, cost);
      }
      elements_.push_back(element);
    }
    subsets_.push_back(elements_.size());

    std::sort(options_.begin(), options_.end());
    for (auto best = options_.begin(), end = best; best != options_.end(); best = end) {
      while (end != options_.end() && end->word == best->word) {
        ++end;
      }
      const double arc_slack = slack + (best->cost - least);
      if (!(arc_slack <= limits_.beam)) {
        continue;
      }
      if (!best->word) {
        add_ending(state, best->exit);
        continue;
      }
      const Index first = exits_.size();
      for (auto option = best; option != end; ++option) {
        exits_.push_back(option->exit);
      }
      tasks_.push({arc_slack, state, first, Index(exits_.size())});
    }
    return state;
  }

  void add_ending(std::int32_t state, Exit exit) {
    const Element &element = elements_[exit.element];
    const LatticeArc &arc = arcs_[exit.arc];
    const std::int32_t first = result_ids_.size();
    spell(element, result_ids_);
    result_ids_.insert(result_ids_.end(), ids_.data + arc.first,
                       ids_.data + arc.first + arc.length);
    result_.push_back({state, kNone, 0, first, element.length + arc.length,
                       element.graph + arc.graph, element.acoustic + arc.acoustic});
  }

  bool is_full() const {
    const Index bytes = sizeof(Element) * elements_.size() + sizeof(Exit) * exits_.size() +
                        sizeof(Step) * steps_.size() + sizeof(LatticeArc) * result_.size() +
                        4 * result_ids_.size();
    return bytes > limits_.bytes || Index(subsets_.size()) - 1 > limits_.states ||
           Index(result_.size()) > limits_.arcs ||
           std::max({elements_.size(), steps_.size(), result_ids_.size()}) > INT32_MAX / 2;
  }

  // An exit, with the cost of the best path on through it. Word 0 is the end.
  struct Option {
    std::int32_t word;
    double cost;
    Exit exit;
    bool operator<(const Option &other) const {
      return std::tie(word, cost, exit.arc) < std::tie(other.word, other.cost, other.exit.arc);
    }
  };

  const Array<const LatticeArc> arcs_;
  const Array<const std::int32_t> ids_;
  const Index end_;
  const double scale_;
  const Limits limits_;
  const Ids firsts_;
  std::vector<double> to_end_;

  // The work on one arc.
  std::vector<WayIn> ways_in_;
  std::vector<std::uint64_t> is_reached_;
  Index lowest_ = INT32_MAX, highest_ = 0;  // The part of `is_reached_` that has bits.
  std::vector<Element> found_;
  Ids spelt_;
  Ids compared_;  // For each step, the arc of the result for which it was last compared.
  std::vector<Option> options_;

  // State s of the result has the elements from `subsets_[s]` up to `subsets_[s + 1]`.
  std::vector<Index> subsets_{0};
  std::vector<Element> elements_;
  std::vector<Step> steps_;
  std::unordered_multimap<std::uint64_t, std::int32_t> states_by_hash_;
  std::vector<Exit> exits_;
  std::priority_queue<Task> tasks_;
  LatticeArcs result_;
  Ids result_ids_;
};

inline auto determinize(Array<const LatticeArc> arcs, Array<const std::int32_t> ids,
                        double acoustic_scale, double beam, double delta, Index max_bytes,
                        Index max_states, Index max_arcs) {
  return Determinizer(arcs, ids, acoustic_scale, {beam, delta, max_bytes, max_states, max_arcs})
      .run();
}

}  // namespace adapt_tools
