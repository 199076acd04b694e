// Lattices, and the simple passes over them. io/kaldi/lattices.py describes the layout.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "binding.h"
#include "log_add.h"

namespace adapt_tools {

struct LatticeArc {
  std::int32_t source, target, word;
  std::int32_t first, length;  // Where its transition-ids are.
  float graph, acoustic;
};

using LatticeArcs = std::vector<LatticeArc>;
using Ids = std::vector<std::int32_t>;

// Where each state's arcs start, once they are in order of source, and where the last end.
inline Ids first_arcs(Array<const LatticeArc> arcs, Index end) {
  Ids firsts(end + 2);
  for (Index a = 0; a < arcs.size(); a++) {
    require(
        0 <= arcs[a].source && arcs[a].source < end && 0 <= arcs[a].target && arcs[a].target <= end,
        "an arc is out of range");
    firsts[arcs[a].source + 1]++;
  }
  std::partial_sum(firsts.begin(), firsts.end(), firsts.begin());
  return firsts;
}

// Checks that the lattice is as `sort_lattice` leaves it, and returns its end state.
inline Index check_sorted(Array<const LatticeArc> arcs, Index num_ids = INT32_MAX) {
  require(arcs.size() > 0 && arcs[0].source == 0, "the lattice is empty");
  const Index end = Index(arcs[arcs.size() - 1].source) + 1;
  for (Index a = 0, previous = 0; a < arcs.size(); previous = arcs[a++].source) {
    const LatticeArc &arc = arcs[a];
    require(previous <= arc.source && arc.source <= previous + 1 && arc.source < arc.target &&
                arc.target <= end && 0 <= arc.first && 0 <= arc.length &&
                Index(arc.first) + arc.length <= num_ids,
            "an arc is out of order or out of range");
  }
  return end;
}

// Keeps what lies on a path from start to end, and numbers the states so that all arcs go forward.
inline LatticeArcs sort_lattice(Array<const LatticeArc> given, Index start, Index end) {
  if (start < 0) {
    return {};
  }
  require(start < end && end < INT32_MAX, "the start is out of range");
  const Ids firsts = first_arcs(given, end);
  Ids by_source(given.size()), places = firsts;
  bool goes_forward = true;
  for (Index a = 0; a < given.size(); a++) {
    by_source[places[given[a].source]++] = a;
    goes_forward &= given[a].source < given[a].target;
  }
  auto for_arcs = [&](Index state, auto visit) {
    for (Index k = firsts[state]; k < firsts[state + 1]; k++) {
      visit(given[by_source[k]]);
    }
  };

  // Most lattices are in topological order already. For the others, a state is taken as soon as
  // all the arcs into it have been (Kahn's algorithm).
  Ids order;
  if (goes_forward) {
    order.resize(end + 1);
    std::iota(order.begin(), order.end(), 0);
  } else {
    Ids waiting_for(end + 1);
    for (Index a = 0; a < given.size(); a++) {
      waiting_for[given[a].target]++;
    }
    for (Index state = 0; state <= end; state++) {
      if (!waiting_for[state]) {
        order.push_back(state);
      }
    }
    for (std::size_t k = 0; k < order.size(); k++) {
      for_arcs(order[k], [&](const LatticeArc &arc) {
        if (!--waiting_for[arc.target]) {
          order.push_back(arc.target);
        }
      });
    }
    require(Index(order.size()) == end + 1, "it has a cycle");
  }

  auto is_open = [](const LatticeArc &arc) { return arc.graph + arc.acoustic < INFINITY; };
  std::vector<char> can_end(end + 1), is_reached(end + 1);
  can_end[end] = true;
  for (Index k = end; k >= 0; k--) {
    for_arcs(order[k],
             [&](auto &arc) { can_end[arc.source] |= can_end[arc.target] & is_open(arc); });
  }
  is_reached[start] = can_end[start];
  LatticeArcs arcs;
  arcs.reserve(given.size());
  Ids numbers(end + 1);
  std::int32_t count = 0;
  for (const Index state : order) {
    if (!is_reached[state] || state == end) {
      continue;
    }
    numbers[state] = count++;
    for_arcs(state, [&](const LatticeArc &arc) {
      if (!can_end[arc.target] || !is_open(arc)) {
        return;
      }
      is_reached[arc.target] = true;
      arcs.push_back(arc);
    });
  }
  numbers[end] = count;
  for (LatticeArc &arc : arcs) {
    arc.source = numbers[arc.source];
    arc.target = numbers[arc.target];
  }
  return arcs;
}

inline void path_costs(Array<const LatticeArc> arcs, Array<const double> costs, bool summed,
                       Array<double> forward, Array<double> backward) {
  const Index end = check_sorted(arcs);
  require(costs.size() == arcs.size() && forward.size() == end + 1 && backward.size() == end + 1,
          "sizes disagree");
  auto join = [&](double &total, double cost) {
    total = summed ? -log_add(-total, -cost) : std::min(total, cost);
  };
  std::fill_n(forward.data, end + 1, INFINITY);
  std::fill_n(backward.data, end + 1, INFINITY);
  forward[0] = backward[end] = 0;
  for (Index a = 0; a < arcs.size(); a++) {
    join(forward[arcs[a].target], forward[arcs[a].source] + costs[a]);
  }
  for (Index a = arcs.size() - 1; a >= 0; a--) {
    join(backward[arcs[a].source], backward[arcs[a].target] + costs[a]);
  }
}

inline Ids best_arcs(Array<const LatticeArc> arcs, Array<const double> costs) {
  const Index end = check_sorted(arcs);
  require(costs.size() == arcs.size(), "sizes disagree");
  std::vector<double> to_end(end + 1);
  Ids onward(end, -1), path;
  for (Index a = arcs.size() - 1; a >= 0; a--) {
    const Index source = arcs[a].source;
    const double cost = costs[a] + to_end[arcs[a].target];
    if (onward[source] >= 0 && cost > to_end[source]) {
      continue;
    }
    onward[source] = a;
    to_end[source] = cost;
  }
  for (Index state = 0; state < end; state = arcs[path.back()].target) {
    path.push_back(onward[state]);
  }
  return path;
}

// The number of frames before each state.
inline Ids state_times(Array<const LatticeArc> arcs, Index end) {
  Ids times(end + 1, -1);
  times[0] = 0;
  for (Index a = 0; a < arcs.size(); a++) {
    const Index before = times[arcs[a].source], after = before + arcs[a].length;
    std::int32_t &time = times[arcs[a].target];
    require(before >= 0 && after < INT32_MAX && (time < 0 || time == after),
            "its paths differ in length");
    time = after;
  }
  return times;
}

inline std::tuple<Index, Ids, Ids, Ids> frame_entries(Array<const LatticeArc> arcs,
                                                      Array<const std::int32_t> labels) {
  const Index end = check_sorted(arcs, labels.size());
  const Ids times = state_times(arcs, end);
  auto for_labels = [&](auto visit) {
    for (Index a = 0; a < arcs.size(); a++) {
      for (Index k = 0; k < arcs[a].length; k++) {
        visit(times[arcs[a].source] + k, labels[arcs[a].first + k]);
      }
    }
  };
  // Sort the occurrences by frame, so that a small table can find those that share a label.
  struct Occurrence {
    std::int32_t label, position;
  };
  const Index num_frames = times[end];
  std::vector<Index> bounds(num_frames + 2);
  Index total = 0;
  for_labels([&](Index frame, std::int32_t) {
    bounds[frame + 2]++;
    total++;
  });
  require(total < INT32_MAX, "it is too large");
  std::partial_sum(bounds.begin(), bounds.end(), bounds.begin());
  std::vector<Occurrence> occurrences(total);
  std::int32_t position = 0;
  for_labels([&](Index frame, std::int32_t label) {
    occurrences[bounds[frame + 1]++] = {label, position++};
  });

  Ids frames, distinct, entries(total), table;
  for (Index frame = 0; frame < num_frames; frame++) {
    const Index first = distinct.size(), size = bounds[frame + 1] - bounds[frame];
    const int bits = 65 - __builtin_clzll(size | 1);
    table.assign(Index(1) << bits, -1);
    // A hash table with open addressing, at most half full. A slot holds the label's index in
    // `distinct`. Multiplying by 2^64 over the golden ratio spreads nearby labels apart.
    auto slot_of = [&](std::int32_t label) -> std::int32_t & {
      std::size_t slot = std::uint64_t(label) * 0x9e3779b97f4a7c15 >> (64 - bits);
      while (table[slot] >= 0 && distinct[table[slot]] != label) {
        slot = (slot + 1) & (table.size() - 1);
      }
      return table[slot];
    };
    for (Index k = bounds[frame]; k < bounds[frame + 1]; k++) {
      std::int32_t &slot = slot_of(occurrences[k].label);
      if (slot < 0) {
        slot = distinct.size();
        distinct.push_back(occurrences[k].label);
      }
      entries[occurrences[k].position] = slot;
    }
    frames.insert(frames.end(), distinct.size() - first, frame);
  }
  return {num_frames, std::move(frames), std::move(distinct), std::move(entries)};
}

inline LatticeArcs mark_phones(Array<const LatticeArc> arcs, Array<const std::int32_t> labels) {
  const Index end = check_sorted(arcs, labels.size());
  auto label_of = [&](const LatticeArc &arc) { return arc.length ? labels[arc.first] : 0; };
  // An arc with both a word and a phone becomes two, through a new state just after its source.
  Ids numbers(end + 1, 1);
  numbers[0] = 0;
  for (Index a = 0; a < arcs.size(); a++) {
    numbers[arcs[a].source + 1] += arcs[a].word && label_of(arcs[a]);
  }
  std::partial_sum(numbers.begin(), numbers.end(), numbers.begin());
  LatticeArcs marked, second_halves;
  marked.reserve(arcs.size() + numbers[end] - end);
  for (Index a = 0; a < arcs.size(); a++) {
    LatticeArc arc = arcs[a];
    arc.source = numbers[arc.source];
    arc.target = numbers[arc.target];
    if (arc.word && label_of(arc)) {
      const std::int32_t middle = arc.source + 1 + second_halves.size();
      second_halves.push_back({middle, arc.target, label_of(arc), 0, 0, 0, 0});
      arc.target = middle;
    } else if (!arc.word) {
      arc.word = label_of(arc);
    }
    marked.push_back(arc);
    if (a + 1 < arcs.size() && arcs[a + 1].source == arcs[a].source) {
      continue;
    }
    marked.insert(marked.end(), second_halves.begin(), second_halves.end());
    second_halves.clear();
  }
  return marked;
}

}  // namespace adapt_tools
