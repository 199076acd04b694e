// A decoding graph, laid out for the search. Several searches may share one.
#pragma once

#include "lattice.h"

namespace adapt_tools {

struct FstArc {
  std::int32_t ilabel, olabel;
  float cost;
  std::int32_t target;
};

struct Graph {
  // What the search reads of an arc in every frame. The cost includes the word penalty.
  struct Arc {
    std::int32_t target, column;
    float cost;
  };
  // What only a lattice needs of it.
  struct Labels {
    std::int32_t id, word;
  };
  struct State {
    std::int32_t first, epsilons, end;  // Its arcs, of which the epsilons come first.
  };
  static constexpr std::int32_t kNotLoaded = -1;  // As a first arc. See stored_graph.h.

  std::vector<State> states;
  std::vector<Arc> arcs;
  std::vector<Labels> labels;
  std::vector<float> plain_costs;  // Without the word penalty. Empty if there is none.
  std::vector<float> finals;
  Ids depths;  // The most epsilon arcs in a row that lead to each state.
  std::int32_t start = 0, num_columns = 0, least_depth = 0;

  void add_arc(const FstArc &arc, std::int32_t column, double word_penalty) {
    const float cost = arc.cost + word_penalty * (arc.olabel > 0);
    arcs.push_back({arc.target, arc.ilabel ? column : -1, cost});
    labels.push_back({arc.ilabel, arc.olabel});
    if (word_penalty) {
      plain_costs.push_back(arc.cost);
    }
    num_columns = std::max(num_columns, arcs.back().column + 1);
  }

  float plain_cost(Index arc) const {
    return plain_costs.empty() ? arcs[arc].cost : plain_costs[arc];
  }
};

// Fills `graph.depths`, by taking the states in topological order of the epsilon arcs.
inline void find_depths(Graph &graph, Array<const FstArc> arcs) {
  const Index size = graph.states.size();
  auto for_epsilons = [&](Index state, auto visit) {
    if (!graph.states[state].epsilons) {
      return;
    }
    for (Index a = graph.states[state].first; a < graph.states[state].end; a++) {
      if (!arcs[a].ilabel) {
        visit(arcs[a].target);
      }
    }
  };
  Ids waiting_for(size), order;
  graph.depths.resize(size);
  for (Index s = 0; s < size; s++) {
    for_epsilons(s, [&](Index target) { waiting_for[target]++; });
  }
  for (Index s = 0; s < size; s++) {
    if (!waiting_for[s]) {
      order.push_back(s);
    }
  }
  for (std::size_t k = 0; k < order.size(); k++) {
    for_epsilons(order[k], [&](Index target) {
      graph.depths[target] = std::max(graph.depths[target], graph.depths[order[k]] + 1);
      if (!--waiting_for[target]) {
        order.push_back(target);
      }
    });
  }
  require(Index(order.size()) == size, "it has a cycle of epsilon arcs");
}

inline std::shared_ptr<Graph> make_graph(Index start, Array<const float> finals,
                                         Array<const std::int32_t> sources,
                                         Array<const FstArc> arcs,
                                         Array<const std::int32_t> columns, double word_penalty) {
  const Index size = finals.size();
  require(0 <= start && start < size && sources.size() == arcs.size() && arcs.size() < INT32_MAX,
          "sizes disagree");
  auto graph = std::make_shared<Graph>();
  graph->start = start;
  graph->states.resize(size);
  Index end = 0;
  for (Index state = 0; state < size; state++) {
    graph->states[state].first = end;
    for (; end < arcs.size() && sources[end] == state; end++) {
      const FstArc &arc = arcs[end];
      require(0 <= arc.target && arc.target < size && 0 <= arc.ilabel &&
                  arc.ilabel < columns.size() && (!arc.ilabel || columns[arc.ilabel] >= 0),
              "an arc is out of range");
      graph->states[state].epsilons += !arc.ilabel;
    }
    graph->states[state].end = end;
  }
  require(end == arcs.size(), "an arc is out of order or out of range");
  find_depths(*graph, arcs);  // First, so that its working space is free again for the arcs.

  graph->finals.assign(finals.data, finals.data + size);
  graph->arcs.reserve(arcs.size());
  graph->labels.reserve(arcs.size());
  graph->plain_costs.reserve(word_penalty ? arcs.size() : 0);
  for (const Graph::State &state : graph->states) {
    for (const bool epsilons : {true, false}) {
      for (Index a = state.first; a < state.end; a++) {
        if ((arcs[a].ilabel == 0) == epsilons) {
          graph->add_arc(arcs[a], columns[arcs[a].ilabel], word_penalty);
        }
      }
    }
  }
  return graph;
}

}  // namespace adapt_tools
