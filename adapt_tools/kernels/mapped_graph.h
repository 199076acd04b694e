// A const FST that stays in its file, where all the processes of a machine share it.
//
// A search reaches only a small part of a large graph. So each has a `Graph` of its own, in which a
// state is checked and laid out when it is first reached.
#pragma once

#include <sys/mman.h>
#include <sys/stat.h>

#include "graph.h"

class MappedGraph {
 public:
  struct State {  // As OpenFst writes it.
    float final;
    std::uint32_t first, size, input_epsilons, output_epsilons;
  };

  MappedGraph(int file, Index states_at, Index num_states, Index arcs_at, Index num_arcs,
              Index start, Array<const std::int32_t> columns, double word_penalty)
      : num_states(num_states),
        start(start),
        columns(columns.data, columns.data + columns.size()),
        word_penalty(word_penalty),
        states_at_(states_at),
        arcs_at_(arcs_at),
        num_arcs_(num_arcs) {
    struct stat status;
    require(fstat(file, &status) == 0, "it cannot be mapped into memory");
    size_ = status.st_size;
    auto fits = [&](Index at, Index count, Index width) {
      return 0 <= at && at <= size_ && 0 <= count && count <= (size_ - at) / width;
    };
    require(fits(states_at, num_states, sizeof(State)) && fits(arcs_at, num_arcs, sizeof(FstArc)),
            "it is truncated");
    require(0 <= start && start < num_states && num_states < INT32_MAX && columns.size() > 0,
            "it refers to a state that it does not have");
    bytes_ = static_cast<char *>(mmap(nullptr, size_, PROT_READ, MAP_SHARED, file, 0));
    require(bytes_ != MAP_FAILED, "it cannot be mapped into memory");
  }
  MappedGraph(const MappedGraph &) = delete;
  ~MappedGraph() { munmap(bytes_, size_); }

  State state(Index number) const {
    State state;
    std::memcpy(&state, bytes_ + states_at_ + number * sizeof(State), sizeof(State));
    require(Index(state.first) + state.size <= num_arcs_, "its states and arcs do not agree");
    require(state.final > -INFINITY, "it has a cost that is not a number");
    return state;
  }

  FstArc arc(Index number) const {
    FstArc arc;
    std::memcpy(&arc, bytes_ + arcs_at_ + number * sizeof(FstArc), sizeof(FstArc));
    require(0 <= arc.target && arc.target < num_states, "it refers to a state that it does not have");
    require(0 <= arc.ilabel && arc.ilabel < Index(columns.size()) && arc.olabel >= 0 &&
                (!arc.ilabel || columns[arc.ilabel] >= 0),
            "it has a label that the model lacks");
    require(arc.cost > -INFINITY, "it has a cost that is not a number");
    return arc;
  }

  // The pages stay in the system's cache, but no longer count against this process's limit.
  void release_pages() const { madvise(bytes_, size_, MADV_DONTNEED); }

  const Index num_states, start;
  const Ids columns;
  const double word_penalty;

 private:
  Index states_at_, arcs_at_, num_arcs_, size_;
  char *bytes_;
};

// Fills one search's `Graph` from a mapped one. States are numbered as they are first heard of.
//
// How many epsilon arcs lead to a state is not known without reading the whole file. Its depth is
// instead minus the most that lead on from it, which also grows along every epsilon arc.
class GraphLoader {
 public:
  GraphLoader(std::shared_ptr<MappedGraph> file, Graph &graph) : file_(file), graph_(graph) {
    graph_.num_columns = 1 + *std::max_element(file_->columns.begin(), file_->columns.end());
  }

  // Between utterances: forgets all states if there are too many. Returns whether it did.
  bool make_room() {
    file_->release_pages();
    if (is_sound_ && Index(graph_.arcs.size()) < kMostArcs) {
      return false;
    }
    graph_.states.clear(), graph_.finals.clear(), graph_.depths.clear(), originals_.clear();
    graph_.arcs.clear(), graph_.labels.clear(), graph_.plain_costs.clear();
    numbers_.assign(file_->num_states, kNone);
    graph_.start = number(file_->start);
    is_sound_ = true;
    return true;
  }

  // Lays out a state and all that its epsilon arcs lead to. Calls added(state) for each.
  template <class Added>
  void load(std::int32_t state, Added added) {
    is_sound_ = false;  // Until no flaw has been found.
    // A search in depth, in which each state waits with the next of its arcs to follow.
    path_.assign(1, {state, lay_out(state)});
    while (!path_.empty()) {
      const auto [source, arc] = path_.back();
      const Graph::State &place = graph_.states[source];
      if (arc == place.first + place.epsilons) {
        graph_.depths[source] = depth(place);
        graph_.least_depth = std::min(graph_.least_depth, graph_.depths[source]);
        added(source);
        path_.pop_back();
        continue;
      }
      path_.back().second++;
      const std::int32_t target = graph_.arcs[arc].target;
      if (graph_.states[target].first == Graph::kNotLoaded) {
        path_.emplace_back(target, lay_out(target));
      } else {
        require(graph_.depths[target] != kUnfinished, "it has a cycle of epsilon arcs");
      }
    }
    is_sound_ = true;
  }

 private:
  static constexpr std::int32_t kNone = -1, kUnfinished = 1;
  static constexpr Index kMostArcs = 1 << 21;

  std::int32_t number(std::int32_t original) {
    if (numbers_[original] == kNone) {
      numbers_[original] = originals_.size();
      originals_.push_back(original);
      graph_.states.push_back({Graph::kNotLoaded, 0, 0});
      graph_.finals.push_back(INFINITY);
      graph_.depths.push_back(kUnfinished);
    }
    return numbers_[original];
  }

  // Returns the state's first arc.
  std::int32_t lay_out(std::int32_t state) {
    const MappedGraph::State stored = file_->state(originals_[state]);
    const Index first = graph_.arcs.size();
    require(first + stored.size < INT32_MAX, "the search is too large");
    auto add_arcs = [&](bool epsilons) {
      for (Index a = stored.first; a < Index(stored.first) + stored.size; a++) {
        if (FstArc arc = file_->arc(a); (arc.ilabel == 0) == epsilons) {
          arc.target = number(arc.target);
          graph_.add_arc(arc, file_->columns[arc.ilabel], file_->word_penalty);
        }
      }
      return std::int32_t(graph_.arcs.size());
    };
    const std::int32_t epsilons = add_arcs(true) - first, end = add_arcs(false);
    graph_.states[state] = {std::int32_t(first), epsilons, end};
    graph_.finals[state] = stored.final;
    return first;
  }

  std::int32_t depth(const Graph::State &state) const {
    std::int32_t least = 0;
    for (Index a = state.first; a < state.first + state.epsilons; a++) {
      least = std::min(least, graph_.depths[graph_.arcs[a].target] - 1);
    }
    return least;
  }

  std::shared_ptr<MappedGraph> file_;
  Graph &graph_;
  Ids numbers_, originals_;  // From the file's numbers of states to the graph's, and back.
  std::vector<std::pair<std::int32_t, std::int32_t>> path_;
  bool is_sound_ = false;
};

inline std::shared_ptr<MappedGraph> map_graph(int file, Index states_at, Index num_states,
                                              Index arcs_at, Index num_arcs, Index start,
                                              Array<const std::int32_t> columns,
                                              double word_penalty) {
  return std::make_shared<MappedGraph>(file, states_at, num_states, arcs_at, num_arcs, start,
                                       columns, word_penalty);
}
