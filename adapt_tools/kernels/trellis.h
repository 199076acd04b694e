// Forward-backward over a small graph in which every arc takes one frame.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "binding.h"
#include "log_add.h"

namespace adapt_tools {

constexpr double kImpossible = -INFINITY;

// Arcs are rows of source, target and column, sorted by source.
inline void check_arcs(Array<const std::int32_t, 2> arcs, Array<const float> costs,
                       Index num_states, Index num_columns) {
  require(arcs.shape[1] == 3 && costs.size() == arcs.size() && num_states, "sizes disagree");
  for (Index a = 0, previous = 0; a < arcs.size(); a++) {
    require(previous <= arcs[a][0] && arcs[a][0] < num_states && 0 <= arcs[a][1] &&
                arcs[a][1] < num_states && 0 <= arcs[a][2] && arcs[a][2] < num_columns,
            "an arc is out of order or out of range");
    previous = arcs[a][0];
  }
}

// The forward pass, with the states that are within the beam before each frame and after the last.
class Trellis {
 public:
  Trellis(Array<const std::int32_t, 2> arcs, Array<const float> costs, Array<const float> finals,
          Array<const float, 2> scores, double beam)
      : arcs_(arcs), costs_(costs), scores_(scores), first_arc_(finals.size() + 1) {
    check_arcs(arcs, costs, finals.size(), scores.shape[1]);
    for (Index a = 0; a < arcs.size(); a++) {
      first_arc_[arcs[a][0] + 1]++;
    }
    for (Index s = 0; s < finals.size(); s++) {
      first_arc_[s + 1] += first_arc_[s];
    }

    std::vector<double> next(finals.size(), kImpossible);
    std::vector<Index> reached;
    for (Index t = 0; t < scores.size(); t++) {
      double best = kImpossible;
      for_arcs(t, [&](Index, Index target, Index, double before, double step) {
        if (!(before + step > kImpossible)) {
          return;
        }
        if (next[target] == kImpossible) {
          reached.push_back(target);
        }
        next[target] = log_add(next[target], before + step);
        best = std::max(best, next[target]);
      });
      for (Index state : reached) {
        if (next[state] >= best - beam) {
          tokens_.push_back({state, next[state]});
        }
        next[state] = kImpossible;
      }
      reached.clear();
      first_token_.push_back(tokens_.size());
    }
  }

  // visit(state, forward score), for the states that frame t can leave
  template <class Visit>
  void for_states(Index t, Visit visit) const {
    for (Index k = first_token_[t]; k < first_token_[t + 1]; k++) {
      visit(tokens_[k].state, tokens_[k].score);
    }
  }

  // visit(source, target, arc, forward score of the source, score of the arc)
  template <class Visit>
  void for_arcs(Index t, Visit visit) const {
    for_states(t, [&](Index state, double before) {
      for (Index a = first_arc_[state]; a < first_arc_[state + 1]; a++) {
        visit(state, arcs_[a][1], a, before, double(scores_[t][arcs_[a][2]]) - costs_[a]);
      }
    });
  }

 private:
  struct Token {
    Index state;
    double score;
  };
  Array<const std::int32_t, 2> arcs_;
  Array<const float> costs_;
  Array<const float, 2> scores_;
  std::vector<Index> first_arc_, first_token_{0, 1};
  std::vector<Token> tokens_{{0, 0.0}};
};

inline Index arc_posteriors(Array<const std::int32_t, 2> arcs, Array<const float> costs,
                            Array<const float> finals, Array<const float, 2> scores, double beam,
                            double floor, Array<std::int32_t, 2> entries, Array<float> posteriors) {
  require(entries.size() == posteriors.size() && entries.shape[1] == 2, "sizes disagree");
  const Trellis trellis(arcs, costs, finals, scores, beam);
  std::vector<double> after(finals.size(), kImpossible), now = after;
  double total = kImpossible;
  trellis.for_states(scores.size(), [&](Index state, double score) {
    after[state] = -finals[state];
    total = log_add(total, score + after[state]);
  });
  Index count = 0;
  for (Index t = scores.size() - 1; t >= 0 && total > kImpossible; t--) {
    trellis.for_arcs(t, [&](Index source, Index target, Index arc, double before, double step) {
      now[source] = log_add(now[source], step + after[target]);
      const double posterior = std::exp(before + step + after[target] - total);
      if (!(posterior > floor)) {
        return;
      }
      if (count < entries.size()) {
        entries[count][0] = t;
        entries[count][1] = arc;
        posteriors[count] = posterior;
      }
      count++;
    });
    trellis.for_states(t + 1, [&](Index state, double) { after[state] = kImpossible; });
    std::swap(now, after);
  }
  return count;
}

}  // namespace adapt_tools
