// Viterbi beam search, for alignment and for decoding. With a lattice beam of 0, its lattice is
// just the best path.
#pragma once

#include "links.h"

class Search {
 public:
  struct Limits {
    float beam, beam_delta;
    Index min_active, max_active;
  };

  explicit Search(std::shared_ptr<Graph> graph) : graph_(graph), arcs_(graph->arcs.data()) {
    states_.reserve(graph->states.size());
    for (const Graph::State &state : graph->states) states_.push_back({state.first, state.epsilons});
  }

  Index num_columns() const { return graph_->num_columns; }
  bool is_alive() const { return !next_.empty(); }

  void start(const Limits &limits, float lattice_beam) {
    limits_ = limits;
    num_frames_ = 0;
    links_.reset(lattice_beam);
    next_.clear();
    offer({graph_->start, 0, -1, -1});
    follow_epsilons(limits.beam);
    first_node_ = links_.add_nodes(next_.size());
    link_epsilons(limits.beam);
  }

  // Takes one frame. scores: the log-likelihoods times the acoustic scale.
  void advance(const float *loglikes, const float *scores) {
    std::swap(now_, next_);
    next_.clear();
    const std::int32_t first_node = links_.collect_garbage(now_.size(), num_frames_++);
    Token best = *std::min_element(now_.begin(), now_.end());
    if (!std::isfinite(best.cost)) return;
    best.source = first_node + states_[best.state].place;
    const float width = width_for(best.cost);
    // The next frame will prune to about the same width, so much need never be offered. The best
    // token's arcs go first, to set the limit early.
    const float reach = width == limits_.beam ? width : width + limits_.beam_delta;
    float limit = INFINITY;
    // Branches here are as good as random, so each loop writes always and counts what it keeps.
    Index kept = 0, offered = 0;
    auto expand = [&](const Token token) {
      const State *state = &states_[token.state];
      const std::int32_t end = state[1].first;
      if (Index(offers_.size()) < offered + end - state->first)
        offers_.resize(2 * (offered + end - state->first));
      for (std::int32_t a = state->first + state->epsilons; a < end; a++) {
        const float cost = (token.cost - best.cost) + (arcs_[a].cost - scores[arcs_[a].column]);
        offers_[offered] = {arcs_[a].target, cost, a, token.source};
        offered += cost < limit;
        limit = std::min(limit, cost + reach + kTiny);
      }
    };
    for (std::int32_t k = 0; k < Index(now_.size()); k++) {
      now_[kept] = now_[k];
      now_[kept].source = first_node + k;
      kept += (now_[k].cost - best.cost <= width) & (now_[k].state != best.state);
    }
    expand(best);
    for (Index k = 0; k < kept; k++) {
      if (k + 8 < kept) __builtin_prefetch(arcs_ + states_[now_[k + 8].state].first);
      expand(now_[k]);
    }
    merge(offered);
    follow_epsilons(limit);

    first_node_ = links_.add_nodes(next_.size());
    links_.reserve(offered);
    for (Index k = 0; k < offered; k++)
      link(offers_[k], places_[k], loglikes[arcs_[offers_[k].arc].column]);
    link_epsilons(limit);
  }

  // As `Links::finish`, then whether the paths end in final states, and the beam that was kept to.
  // If no final state was reached, every state counts as one.
  auto finish() {
    auto is_final = [&](const Token &token) { return graph_->finals[token.state] < INFINITY; };
    const bool complete = std::any_of(next_.begin(), next_.end(), is_final);
    std::vector<float> finals, slacks;
    for (const Token &token : next_) {
      finals.push_back(complete ? graph_->finals[token.state] : 0);
      slacks.push_back(token.cost + finals.back());
    }
    const auto best = std::min_element(slacks.begin(), slacks.end());
    const float least = *best;
    for (float &slack : slacks) slack = std::max(slack - least, kLeastSlack);
    *best = 0;
    next_.clear();
    return std::tuple_cat(links_.finish(*graph_, slacks, finals), std::tuple(complete, links_.beam()));
  }

 private:
  static constexpr float kTiny = 1e-4f;
  struct State {
    std::int32_t first, epsilons;  // As in the graph. The copy keeps them in one cache line.
    std::uint32_t place;           // In `next_`, if the token there is this state's.
  };
  // A way into a state: by an arc, from a node of `links_`.
  struct Token {
    std::int32_t state;
    float cost;
    std::int32_t arc, source;
    bool operator<(const Token &other) const { return cost < other.cost; }
  };

  // Makes `next_` of the best of the first offers for each state.
  void merge(Index offered) {
    next_.resize(offered + 1);
    places_.resize(offers_.size());
    std::uint32_t size = 0;
    for (Index k = 0; k < offered; k++) {
      if (k + 8 < offered) __builtin_prefetch(&states_[offers_[k + 8].state]);
      const Token token = offers_[k];
      std::uint32_t &place = states_[token.state].place;
      next_[size] = token;
      const std::uint32_t guess = std::min(place, size);
      places_[k] = place = size - (size - guess) * (next_[guess].state == token.state);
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

  // visit(offer), for the epsilon arcs of a state that has a token, as far as the limit allows.
  template <class Visit>
  void for_epsilons(const State state, float limit, Visit visit) {
    const float before = next_[state.place].cost;
    for (std::int32_t a = state.first; a < state.first + state.epsilons && before < limit; a++)
      if (const float cost = before + arcs_[a].cost; cost < limit)
        visit(Token{arcs_[a].target, cost, a, std::int32_t(state.place)});
  }

  void follow_epsilons(float limit) {
    for (const Token &token : next_)
      if (states_[token.state].epsilons) waiting_.push_back(token.state);
    with_epsilons_ = waiting_;
    while (!waiting_.empty()) {
      const State state = states_[waiting_.back()];
      waiting_.pop_back();
      for_epsilons(state, limit, [&](const Token &token) {
        const std::size_t size = next_.size();
        if (!offer(token) || !states_[token.state].epsilons) return;
        waiting_.push_back(token.state);
        if (next_.size() > size) with_epsilons_.push_back(token.state);
      });
    }
  }

  void link(const Token &token, std::int32_t place, float loglike) {
    const Token &winner = next_[place];
    const float slack = std::max(token.cost - winner.cost, kLeastSlack * (token.arc != winner.arc));
    links_.add({token.source, first_node_ + place, token.arc, slack, loglike});
  }

  // The links must be in topological order, which that of the states' depths is.
  void link_epsilons(float limit) {
    auto first = with_epsilons_.begin();
    for (Index depth = 0; first != with_epsilons_.end(); depth++) {
      const auto deeper = std::partition(first, with_epsilons_.end(),
                                         [&](Index state) { return graph_->depths[state] == depth; });
      for (; first != deeper; ++first) {
        links_.reserve(states_[*first].epsilons);
        for_epsilons(states_[*first], limit, [&](Token token) {
          token.source += first_node_;
          link(token, states_[token.state].place, 0);
        });
      }
    }
  }

  // The beam, unless that would keep too many tokens or too few.
  float width_for(float best) const {
    const float beam = limits_.beam;
    const Index size = now_.size();
    Index within = 0;
    for (const Token &token : now_) within += token.cost - best <= beam;
    const Index wanted = std::min(std::max(within, limits_.min_active), limits_.max_active);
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

  std::shared_ptr<Graph> graph_;
  const Graph::Arc *arcs_;
  std::vector<State> states_;
  std::vector<Token> now_, offers_, next_;
  Ids places_, waiting_, with_epsilons_;
  Links links_;
  Limits limits_{};
  Index num_frames_ = 0;
  std::int32_t first_node_ = 0;  // That of `next_[0]`.
};

inline std::shared_ptr<Search> make_search(std::shared_ptr<Graph> graph) {
  return std::make_shared<Search>(graph);
}

inline void start_search(std::shared_ptr<Search> search, float beam, float beam_delta,
                         Index min_active, Index max_active, float lattice_beam) {
  require(beam >= 0 && beam_delta >= 0 && max_active > 0 && lattice_beam >= 0, "a limit is wrong");
  const float widest = 1e30f;  // An infinite beam would keep what is infinitely bad.
  search->start({std::min(beam, widest), beam_delta, min_active, max_active},
                std::min(lattice_beam, widest));
}

inline bool advance_search(std::shared_ptr<Search> search, Array<const float, 2> loglikes,
                           float acoustic_scale) {
  require(loglikes.shape[1] >= search->num_columns(), "sizes disagree");
  std::vector<float> scores(loglikes.shape[1]);
  for (Index t = 0; t < loglikes.size() && search->is_alive(); t++) {
    for (std::size_t k = 0; k < scores.size(); k++) scores[k] = loglikes[t][k] * acoustic_scale;
    search->advance(loglikes[t], scores.data());
  }
  return search->is_alive();
}

inline auto finish_search(std::shared_ptr<Search> search) {
  require(search->is_alive(), "no path is left");
  return search->finish();
}
