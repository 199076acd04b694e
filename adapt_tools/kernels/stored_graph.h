// A const FST that stays in its file, where all the processes of a machine share it.
//
// A search reaches only a small part of a large graph. So each has a `Graph` of its own, in which a
// state is checked and laid out when it is first reached.
#pragma once

#include <unistd.h>

#include "graph.h"

namespace adapt_tools {

struct StoredGraph {
  struct State {  // As OpenFst writes it.
    float final;
    std::uint32_t first, size, input_epsilons, output_epsilons;
  };

  ~StoredGraph() { close(file); }

  const int file;
  const Index states_at, num_states, arcs_at, num_arcs, start;
  const Ids columns;
  const double word_penalty;
};

// Reads and checks a stored graph's records, for one search. It keeps the latest blocks of the file,
// since states with near numbers tend to be reached together.
//
// Mapping the file would be simpler. But the system maps it in such large parts that a few
// utterances make all of it count as this process's memory.
class GraphReader {
 public:
  explicit GraphReader(const StoredGraph &graph) : graph_(graph) {}

  StoredGraph::State state(Index number) {
    const auto state = record(states_, graph_.states_at, number);
    require(Index(state.first) + state.size <= graph_.num_arcs, "its states and arcs do not agree");
    require(state.final > -INFINITY, "it has a cost that is not a number");
    return state;
  }

  FstArc arc(Index number) {
    const FstArc arc = record(arcs_, graph_.arcs_at, number);
    const Ids &columns = graph_.columns;
    require(0 <= arc.target && arc.target < graph_.num_states,
            "it refers to a state that it does not have");
    require(0 <= arc.ilabel && arc.ilabel < Index(columns.size()) && arc.olabel >= 0 &&
                (!arc.ilabel || columns[arc.ilabel] >= 0),
            "it has a label that the model lacks");
    require(arc.cost > -INFINITY, "it has a cost that is not a number");
    return arc;
  }

 private:
  static constexpr Index kBlockSize = 64, kNumBlocks = 1 << 14;

  template <class Record>
  struct Block {
    Index first = 0, size = 0;
    Record records[kBlockSize];
  };

  template <class Record>
  Record record(std::vector<Block<Record>> &blocks, Index table_at, Index number) {
    Block<Record> &block = blocks[number / kBlockSize % kNumBlocks];
    if (number < block.first || number >= block.first + block.size) {
      block.first = number - number % kBlockSize;
      const Index place = table_at + block.first * sizeof(Record);
      const Index bytes = pread(graph_.file, block.records, sizeof(block.records), place);
      block.size = bytes / Index(sizeof(Record));
      require(number < block.first + block.size, "it is truncated, or can no longer be read");
    }
    return block.records[number - block.first];
  }

  const StoredGraph &graph_;
  std::vector<Block<StoredGraph::State>> states_{kNumBlocks};
  std::vector<Block<FstArc>> arcs_{kNumBlocks};
};

// Fills one search's `Graph` from a stored one. States are numbered as they are first heard of.
//
// How many epsilon arcs lead to a state is not known without reading the whole file. Its depth is
// instead minus the most that lead on from it, which also grows along every epsilon arc.
class GraphLoader {
 public:
  GraphLoader(std::shared_ptr<StoredGraph> file, Graph &graph)
      : file_(file), reader_(*file), graph_(graph) {
    graph_.num_columns = 1 + *std::max_element(file_->columns.begin(), file_->columns.end());
  }

  // Between utterances: forgets all states if there are too many. Returns whether it did.
  bool make_room() {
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
    const StoredGraph::State stored = reader_.state(originals_[state]);
    const Index first = graph_.arcs.size();
    require(first + stored.size < INT32_MAX, "the search is too large");
    auto add_arcs = [&](bool epsilons) {
      for (Index a = stored.first; a < Index(stored.first) + stored.size; a++) {
        if (FstArc arc = reader_.arc(a); (arc.ilabel == 0) == epsilons) {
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

  std::shared_ptr<StoredGraph> file_;
  GraphReader reader_;
  Graph &graph_;
  Ids numbers_, originals_;  // From the file's numbers of states to the graph's, and back.
  std::vector<std::pair<std::int32_t, std::int32_t>> path_;
  bool is_sound_ = false;
};

inline std::shared_ptr<StoredGraph> open_stored_graph(int file, Index states_at, Index num_states,
                                                      Index arcs_at, Index num_arcs, Index start,
                                                      Array<const std::int32_t> columns,
                                                      double word_penalty) {
  require(0 <= start && start < num_states && num_states < INT32_MAX && columns.size() > 0,
          "it refers to a state that it does not have");
  const int own = dup(file);
  require(own >= 0, "too many files are open");
  const Ids copied(columns.data, columns.data + columns.size());
  return std::shared_ptr<StoredGraph>(
      new StoredGraph{own, states_at, num_states, arcs_at, num_arcs, start, copied, word_penalty});
}

}  // namespace adapt_tools
