// The expected edit distance between a lattice and a hypothesis, and which words meet which.
//
// This is the recursion of Xu, Povey, Mangu and Zhu, "Minimum Bayes Risk decoding and system
// combination based on a recursion for edit distance", 2011. Each arc picks its best alignment to
// each prefix of the hypothesis, and a state averages over the arcs into it.
#pragma once

#include "lattice.h"

namespace adapt_tools {

inline auto align_to_hypothesis(Array<const LatticeArc> arcs, Array<const double> shares,
                                Array<const std::int32_t> hypothesis) {
  const Index end = check_sorted(arcs), width = hypothesis.size() + 1;
  require(shares.size() == arcs.size(), "sizes disagree");
  // A word that could as well take an empty place of the hypothesis should, and so be counted.
  constexpr double kInsertion = 1 + 1e-5;
  enum Move : char { kMatch, kSkipArc, kSkipPlace };
  std::vector<double> distances((end + 1) * width), row(width);
  std::vector<Move> moves(width, kSkipArc);
  auto align = [&](const LatticeArc &arc) {
    const double *before = &distances[arc.source * width], skip = arc.word ? kInsertion : 0;
    row[0] = before[0] + skip;
    for (Index q = 1; q < width; q++) {
      const double match = before[q - 1] + (arc.word != hypothesis[q - 1]);
      const double skip_arc = before[q] + skip, skip_place = row[q - 1] + (hypothesis[q - 1] != 0);
      row[q] = std::min({match, skip_arc, skip_place});
      const double tied = row[q] + 1e-9;  // So that rounding does not choose among equals.
      moves[q] = match <= tied ? kMatch : skip_arc <= tied ? kSkipArc : kSkipPlace;
    }
  };

  // Forward: the expected distance from the paths into each state to each prefix of the hypothesis.
  for (Index q = 1; q < width; q++) {
    distances[q] = distances[q - 1] + (hypothesis[q - 1] != 0);
  }
  for (Index a = 0; a < arcs.size(); a++) {
    align(arcs[a]);
    for (Index q = 0; q < width; q++) {
      distances[arcs[a].target * width + q] += shares[a] * row[q];
    }
  }

  // Backward: probability flows from the end along each arc's best moves, and every match that it
  // passes is recorded. The moves are found again, since storing them would take far more memory.
  Ids places, matched_arcs;
  std::vector<double> weights, occupancy((end + 1) * width);
  occupancy.back() = 1;
  for (Index a = arcs.size() - 1; a >= 0; a--) {
    align(arcs[a]);
    double *before = &occupancy[arcs[a].source * width], carried = 0;
    for (Index q = width - 1; q >= 0; q--) {
      const double weight = carried + shares[a] * occupancy[arcs[a].target * width + q];
      carried = moves[q] == kSkipPlace ? weight : 0;
      if (weight == 0 || moves[q] == kSkipPlace) {
        continue;
      }
      before[q - (moves[q] == kMatch)] += weight;
      if (moves[q] != kMatch || !arcs[a].word) {
        continue;
      }
      places.push_back(q - 1);
      matched_arcs.push_back(a);
      weights.push_back(weight);
    }
  }
  return std::tuple(distances.back(), std::move(places), std::move(matched_arcs),
                    std::move(weights));
}

}  // namespace adapt_tools
