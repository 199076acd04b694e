// Viterbi beam search, for alignment and for decoding.
#pragma once

#include "trellis.h"

class Search {
 public:
  Search(Array<const std::int32_t, 2> arcs, Array<const float> costs, Index num_states)
      : states_(num_states + 1), arcs_(arcs.size()) {
    for (Index a = 0; a < arcs.size(); a++) {
      arcs_[a] = {arcs[a][1], arcs[a][2], costs[a]};
      states_[arcs[a][0] + 1].first++;
      states_[arcs[a][0]].epsilons += arcs[a][2] < 0;
    }
    for (Index s = 0; s < num_states; s++) states_[s + 1].first += states_[s].first;
  }

  void start(std::int32_t state, float beam) {
    offer({state, 0, {kNone, kNone}});
    follow_epsilons(beam);
  }

  // Takes one frame. Returns whether any path goes on.
  bool advance(const float *scores, float beam, Index min_active, Index max_active) {
    std::swap(now_, next_);
    if (history_.size() > room_) forget_dead_paths();
    Token best = now_[0];
    for (const Token &token : now_)
      if (token < best) best = token;
    if (!std::isfinite(best.cost)) return false;
    const float width = width_for(best.cost, beam, min_active, max_active);
    // The next frame will prune to about the same width, so much need never be offered. The best
    // token's arcs go first, to set the limit early.
    const float reach = width == beam ? beam : width + 0.5f;
    float limit = INFINITY;
    // Branches here are as good as random, so each loop writes always and counts what it keeps.
    Index kept = 0, offered = 0;
    auto expand = [&](const Token token) {
      const State *state = &states_[token.state];
      const std::int32_t trace = remember(token), end = state[1].first;
      if (Index(offers_.size()) < offered + end - state->first)
        offers_.resize(2 * (offered + end - state->first));
      for (std::int32_t a = state->first + state->epsilons; a < end; a++) {
        const float cost = (token.cost - best.cost) + (arcs_[a].cost - scores[arcs_[a].column]);
        offers_[offered] = {arcs_[a].target, cost, {a, trace}};
        offered += cost < limit;
        limit = std::min(limit, cost + reach + kTiny);
      }
    };
    for (const Token token : now_) now_[kept] = token, kept += token.cost - best.cost <= width;
    expand(best);
    for (Index k = 0; k < kept; k++) {
      if (k + 8 < kept) __builtin_prefetch(arcs_.data() + states_[now_[k + 8].state].first);
      expand(now_[k]);
    }
    merge(offered);
    follow_epsilons(limit);
    return !next_.empty();
  }

  // The arcs of the best path, last first. It ends in a final state if any path does.
  std::vector<std::int32_t> backtrace(Array<const float> finals) const {
    auto rank = [&](const Token &token) {
      const float cost = finals[token.state];
      return std::pair(std::isinf(cost), token.cost + (std::isinf(cost) ? 0 : cost));
    };
    auto better = [&](const Token &a, const Token &b) { return rank(a) < rank(b); };
    std::vector<std::int32_t> path;
    Step step = std::min_element(next_.begin(), next_.end(), better)->step;
    for (; step.arc != kNone; step = history_[step.before]) path.push_back(step.arc);
    return path;
  }

 private:
  static constexpr std::int32_t kNone = -1;
  static constexpr float kTiny = 1e-4f;
  struct State {
    std::int32_t first, epsilons;  // Its arcs, of which the epsilons come first.
    std::uint32_t place;           // In `next_`, if the token there is this state's.
  };
  struct Arc {
    std::int32_t target, column;
    float cost;
  };
  struct Step {
    std::int32_t arc, before;  // `before` is in `history_`.
  };
  struct Token {
    std::int32_t state;
    float cost;
    Step step;
    bool operator<(const Token &other) const { return cost < other.cost; }
  };

  // Makes `next_` of the best of the first offers for each state.
  void merge(Index offered) {
    next_.resize(offered + 1);
    std::uint32_t size = 0;
    for (Index k = 0; k < offered; k++) {
      if (k + 8 < offered) __builtin_prefetch(&states_[offers_[k + 8].state]);
      const Token token = offers_[k];
      std::uint32_t &place = states_[token.state].place;
      next_[size] = token;
      const std::uint32_t guess = std::min(place, size);
      place = size - (size - guess) * (next_[guess].state == token.state);
      const Token *choices[] = {&next_[place], &offers_[k]};
      next_[place] = *choices[token.cost < next_[place].cost];
      size += place == size;
    }
    next_.resize(size);
  }

  // Returns whether this is the best way into the state so far.
  bool offer(const Token &token) {
    std::uint32_t &place = states_[token.state].place;
    if (place >= next_.size() || next_[place].state != token.state) {
      place = next_.size();
      next_.push_back(token);
    } else if (token < next_[place]) {
      next_[place] = token;
    } else {
      return false;
    }
    return true;
  }

  std::int32_t remember(const Token &token) {
    require(history_.size() < INT32_MAX, "the search is too large");
    history_.push_back(token.step);
    return history_.size() - 1;
  }

  // The graph must have no cycle of epsilon arcs.
  void follow_epsilons(float limit) {
    for (const Token &token : next_)
      if (states_[token.state].epsilons) waiting_.push_back(token.state);
    while (!waiting_.empty()) {
      const State state = states_[waiting_.back()];
      waiting_.pop_back();
      const Token token = next_[state.place];
      if (!(token.cost < limit)) continue;
      const std::int32_t trace = remember(token);
      for (std::int32_t a = state.first; a < state.first + state.epsilons; a++) {
        const float cost = token.cost + arcs_[a].cost;
        const std::int32_t target = arcs_[a].target;
        if (cost < limit && offer({target, cost, {a, trace}}) && states_[target].epsilons)
          waiting_.push_back(target);
      }
    }
  }

  // The beam, unless that would keep too many tokens or too few.
  float width_for(float best, float beam, Index min_active, Index max_active) {
    const Index size = now_.size();
    Index within = 0;
    for (const Token &token : now_) within += token.cost - best <= beam;
    const Index wanted = std::min(std::max(within, min_active), max_active);
    if (wanted > size) return INFINITY;
    if (wanted == within) return beam;
    // A histogram narrows the choice to one bin, which is far cheaper than selecting among all.
    constexpr Index kBins = 256;
    auto bin_of = [&, scale = kBins / (beam + kTiny)](const Token &token) {
      return Index(std::min<float>((token.cost - best) * scale, kBins));
    };
    Index counts[kBins + 1] = {}, bin = 0, rank = wanted - 1;
    for (const Token &token : now_) counts[bin_of(token)]++;
    while (rank >= counts[bin]) rank -= counts[bin++];
    std::vector<float> costs;
    for (const Token &token : now_)
      if (bin_of(token) == bin) costs.push_back(token.cost - best);
    std::nth_element(costs.begin(), costs.begin() + rank, costs.end());
    return costs[rank];
  }

  // Keeps memory in proportion to the live paths, which soon share their past.
  void forget_dead_paths() {
    std::vector<std::int32_t> moved(history_.size(), kNone);
    for (const Token &token : now_)
      for (auto k = token.step.before; k != kNone && moved[k] == kNone; k = history_[k].before)
        moved[k] = 0;
    auto relink = [&](Step step) {
      return Step{step.arc, step.before == kNone ? kNone : moved[step.before]};
    };
    std::size_t size = 0;
    for (std::size_t k = 0; k < history_.size(); k++)
      if (moved[k] != kNone) history_[size] = relink(history_[k]), moved[k] = size++;
    for (Token &token : now_) token.step = relink(token.step);
    history_.resize(size);
    room_ = std::max(room_, 4 * size);
  }

  std::vector<State> states_;
  std::vector<Arc> arcs_;
  std::vector<Token> now_, offers_, next_;
  std::vector<Step> history_;
  std::vector<std::int32_t> waiting_;
  std::size_t room_ = 1 << 19;
};

inline Index best_path(Array<const std::int32_t, 2> arcs, Array<const float> costs,
                       Array<const float> finals, Array<const float, 2> scores, Index start,
                       double beam, Index min_active, Index max_active, Array<std::int32_t> path) {
  check_arcs(arcs, costs, finals.size(), -1, scores.shape[1]);
  require(0 <= start && start < finals.size() && beam >= 0 && max_active > 0, "a limit is wrong");
  Search search(arcs, costs, finals.size());
  search.start(start, beam);
  for (Index t = 0; t < scores.size(); t++)
    if (!search.advance(scores[t], beam, min_active, max_active)) return 0;
  const auto backwards = search.backtrace(finals);
  std::copy_n(backwards.rbegin(), std::min<Index>(backwards.size(), path.size()), path.data);
  return backwards.size();
}
