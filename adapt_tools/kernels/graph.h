// A decoding graph, laid out for the search. Several searches may share one.
#pragma once

#include "lattice.h"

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
    float cost;
  };
  struct State {
    std::int32_t first, epsilons;  // Its arcs, of which the epsilons come first.
  };

  std::vector<State> states;  // With one more, where the last state's arcs end.
  std::vector<Arc> arcs;
  std::vector<Labels> labels;
  std::vector<float> finals;
  Ids depths;  // The most epsilon arcs in a row that lead to each state.
  std::int32_t start = 0, num_columns = 0;
};

inline void find_depths(Graph &graph) {
  const Index size = graph.finals.size();
  auto for_epsilons = [&](Index state, auto visit) {
    for (Index k = 0; k < graph.states[state].epsilons; k++)
      visit(graph.arcs[graph.states[state].first + k].target);
  };
  Ids waiting_for(size), order;
  graph.depths.resize(size);
  for (Index s = 0; s < size; s++) for_epsilons(s, [&](Index target) { waiting_for[target]++; });
  for (Index s = 0; s < size; s++)
    if (!waiting_for[s]) order.push_back(s);
  for (std::size_t k = 0; k < order.size(); k++)
    for_epsilons(order[k], [&](Index target) {
      graph.depths[target] = std::max(graph.depths[target], graph.depths[order[k]] + 1);
      if (!--waiting_for[target]) order.push_back(target);
    });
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
  graph->finals.assign(finals.data, finals.data + size);
  graph->states.resize(size + 1);
  graph->arcs.reserve(arcs.size());
  graph->labels.reserve(arcs.size());
  auto add = [&](const FstArc &arc) {
    require(0 <= arc.target && arc.target < size && 0 <= arc.ilabel &&
                arc.ilabel < columns.size() && (!arc.ilabel || columns[arc.ilabel] >= 0),
            "an arc is out of range");
    const std::int32_t column = arc.ilabel ? columns[arc.ilabel] : -1;
    const float cost = arc.cost + word_penalty * (arc.olabel > 0);
    graph->arcs.push_back({arc.target, column, cost});
    graph->labels.push_back({arc.ilabel, arc.olabel, arc.cost});
    graph->num_columns = std::max(graph->num_columns, column + 1);
  };
  Index first = 0, end = 0;
  for (Index state = 0; state < size; state++, first = end) {
    while (end < arcs.size() && sources[end] == state) end++;
    for (Index a = first; a < end; a++)
      if (!arcs[a].ilabel) add(arcs[a]);
    graph->states[state] = {std::int32_t(first), std::int32_t(graph->arcs.size() - first)};
    for (Index a = first; a < end; a++)
      if (arcs[a].ilabel) add(arcs[a]);
  }
  require(end == arcs.size(), "an arc is out of order or out of range");
  graph->states[size].first = end;
  find_depths(*graph);
  return graph;
}
