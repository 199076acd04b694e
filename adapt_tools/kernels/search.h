// Viterbi beam search, for alignment and for decoding. With a lattice beam of 0, its lattice is
// just the best path, and any that tie with it.
#pragma once

#include <limits>
#include <optional>

#include "lazy_gmm.h"
#include "lazy_sgmm.h"
#include "links.h"
#include "stored_graph.h"

namespace adapt_tools {

// Searches one utterance at a time. A token is a state that a path has reached in the latest frame.
//
// Whether a cost is within the beam is as good as random, so a branch on it would often be
// mispredicted. The loops over tokens and arcs therefore write every candidate to the end of their
// output, and add the result of the comparison to the count, which keeps it or lets the next one
// overwrite it.
//
// There is no hash table from states to tokens. Tokens are numbered through all frames, and each
// state records the number of its latest. A number from an earlier frame is below `first_serial_`,
// so nothing has to be cleared between frames.
class Search {
 public:
  struct Limits {
    float beam, beam_delta;
    Index min_active, max_active;
  };

  explicit Search(std::shared_ptr<Graph> graph) : graph_(graph), arcs_(graph->arcs.data()) {
    states_.reserve(graph->states.size());
    for (const Graph::State &state : graph->states) {
      states_.push_back({state.first, state.epsilons, state.end});
    }
  }

  explicit Search(std::shared_ptr<StoredGraph> file) : graph_(std::make_shared<Graph>()) {
    loader_.emplace(file, *graph_);
  }

  Index num_columns() const { return graph_->num_columns; }
  bool is_alive() const { return !tokens_.empty(); }

  void start(const Limits &limits, float lattice_beam) {
    limits_ = limits;
    num_frames_ = 0;
    links_.reset(lattice_beam);
    if (loader_ && loader_->make_room()) {
      states_.assign(1, {Graph::kNotLoaded});
    }
    offers_.assign(1, {graph_->start, 0, kNone, kNone});
    merge(1);
    follow_epsilons(limits.beam);
    link_epsilons(links_.add_nodes(tokens_.size()), limits.beam);
  }

  // loglikes: can be indexed by column.
  template <class Loglikes>
  void advance(Loglikes &&loglikes, float acoustic_scale) {
    const auto [num_offers, limit] = expand(loglikes, acoustic_scale);
    merge(num_offers);
    follow_epsilons(limit);
    const std::int32_t first_node = links_.add_nodes(tokens_.size());
    links_.add(num_offers, [&](Index k) {
      const Offer &offer = offers_[k];
      return Links::Link{offer.source, first_node + offer.target, offer.arc,
                         offer.cost - costs_[offer.target], loglikes[arcs_[offer.arc].column]};
    });
    link_epsilons(first_node, limit);
    if (limit == -INFINITY) {
      tokens_.clear();  // A log-likelihood overflowed.
    }
  }

  // As `Links::finish`, then whether the paths end in final states, and the beam that was kept to.
  // If no final state was reached, every state counts as one.
  auto finish() {
    auto is_final = [&](Index state) { return graph_->finals[state] < INFINITY; };
    const bool complete = std::any_of(tokens_.begin(), tokens_.end(), is_final);
    std::vector<float> finals, slacks;
    for (std::size_t k = 0; k < tokens_.size(); k++) {
      finals.push_back(complete ? graph_->finals[tokens_[k]] : 0);
      slacks.push_back(costs_[k] + finals.back());
    }
    const float least = *std::min_element(slacks.begin(), slacks.end());
    require(std::isfinite(least), "the costs are too large");
    for (float &slack : slacks) {
      slack -= least;
    }
    tokens_.clear();
    return std::tuple_cat(links_.finish(*graph_, slacks, finals),
                          std::tuple(complete, links_.beam()));
  }

 private:
  static constexpr std::int32_t kNone = -1;
  static constexpr float kTiny = 1e-4f;
  struct State {
    std::int32_t first, epsilons, end;  // As in the graph. The copy keeps them in one cache line.
    std::uint32_t serial;  // That of its latest token. Tokens are counted through all frames.
  };
  // A way into a state, by an arc from a node of `links_`. `merge` makes the target a token.
  struct Offer {
    std::int32_t target;
    float cost;
    std::int32_t arc, source;
  };

  // The state's index in `tokens_`. If it has no token in this frame, the unsigned subtraction
  // wraps around to an index beyond the last.
  std::uint32_t place_of(const State &state) const { return state.serial - first_serial_; }

  // Fills `offers_` from the tokens within the beam. Returns their number, and the cost from which
  // a token is of no use. Costs start again from the best token's, to keep their precision.
  template <class Loglikes>
  std::pair<Index, float> expand(Loglikes &loglikes, float scale) {
    const Index size = tokens_.size(), best = best_token();
    const std::int32_t first_node = links_.collect_garbage(size, num_frames_);
    num_frames_++;
    const float least = costs_[best];
    if (!std::isfinite(least)) {
      return {0, INFINITY};
    }
    for (float &cost : costs_) {
      cost -= least;
    }
    const float width = beam_width();
    // The next frame will prune to about the same width, so much need never be offered. The best
    // token's arcs go first, to set the limit early.
    const float reach = width == limits_.beam ? width : width + limits_.beam_delta;
    if (Index(kept_.size()) <= size) {
      kept_.resize(2 * size);
    }
    Index num_kept = 1, count = 0;
    for (std::int32_t k = 0; k < size; k++) {
      kept_[num_kept] = k;
      num_kept += (costs_[k] <= width) & (k != best);
    }
    kept_[0] = best;

    float limit = INFINITY;
    for (Index k = 0; k < num_kept; k++) {
      if (k + 8 < num_kept) {
        __builtin_prefetch(arcs_ + states_[tokens_[kept_[k + 8]]].first);
      }
      const State *state = &states_[tokens_[kept_[k]]];
      const std::int32_t source = first_node + kept_[k], end = state->end;
      const float before = costs_[kept_[k]];
      if (Index(offers_.size()) < count + end - state->first) {
        offers_.resize(2 * (count + end - state->first));
      }
      Offer *const offers = offers_.data();
      for (std::int32_t a = state->first + state->epsilons; a < end; a++) {
        const Graph::Arc &arc = arcs_[a];
        const float cost = before + (arc.cost - loglikes[arc.column] * scale);
        offers[count] = {arc.target, cost, a, source};
        count += cost < limit;
        limit = std::min(limit, cost + reach + kTiny);
      }
    }
    return {count, limit};
  }

  // Finds the least cost with vector instructions, and then the first token that has it.
  Index best_token() const {
    using S = Simd<4>;
    const Index size = costs_.size();
    S::Floats lows = S::Floats{} + costs_[size - 1];
    for (Index k = 0; k + 4 <= size; k += 4) {
      const S::Floats some = S::at(&costs_[k]);
      lows = some < lows ? some : lows;
    }
    float least = std::min({lows[0], lows[1], lows[2], lows[3]});
    for (Index k = size / 4 * 4; k < size; k++) {
      least = std::min(least, costs_[k]);
    }
    return std::find(costs_.begin(), costs_.end() - 1, least) - costs_.begin();
  }

  // The beam, unless that would keep too many tokens or too few.
  float beam_width() const {
    const float beam = limits_.beam;
    std::int32_t within = 0;
    for (const float cost : costs_) {
      within += cost <= beam;
    }
    const Index wanted = std::min(std::max<Index>(within, limits_.min_active), limits_.max_active);
    if (wanted > Index(costs_.size())) {
      return INFINITY;
    }
    if (wanted == within) {
      return beam;
    }
    // A histogram narrows the choice to one bin, which is far cheaper than selecting among all.
    constexpr std::int32_t kBins = 256;
    auto bin_of = [scale = kBins / (beam + kTiny)](float cost) {
      return std::int32_t(std::min<float>(kBins, cost * scale));
    };
    std::int32_t counts[kBins + 1] = {}, bin = 0, rank = wanted - 1;
    for (const float cost : costs_) {
      counts[bin_of(cost)]++;
    }
    while (rank >= counts[bin]) {
      rank -= counts[bin];
      bin++;
    }
    std::vector<float> in_bin;
    in_bin.reserve(counts[bin]);
    for (const float cost : costs_) {
      if (bin_of(cost) == bin) {
        in_bin.push_back(cost);
      }
    }
    std::nth_element(in_bin.begin(), in_bin.begin() + rank, in_bin.end());
    return in_bin[rank];
  }

  // With a stored graph, a state must be laid out before it can have a token.
  void load_targets(Index num_offers) {
    for (Index k = 0; k < num_offers; k++) {
      if (k + 8 < num_offers) {
        __builtin_prefetch(&states_[offers_[k + 8].target]);
      }
      if (states_[offers_[k].target].first == Graph::kNotLoaded) {
        loader_->load(offers_[k].target, [&](std::int32_t number) {
          const Graph::State &state = graph_->states[number];
          states_.resize(graph_->states.size(), {Graph::kNotLoaded});
          states_[number] = {state.first, state.epsilons, state.end};
        });
      }
    }
    arcs_ = graph_->arcs.data();
  }

  // Replaces the tokens with one for each state that has offers, at the cost of the best.
  void merge(Index num_offers) {
    if (loader_) {
      tokens_.clear();  // A flaw in the file ends the search.
      load_targets(num_offers);
    }
    first_serial_ = next_serial_;
    if (first_serial_ > INT32_MAX) {
      for (State &state : states_) {
        state.serial = 0;
      }
      first_serial_ = 1;
    }
    tokens_.resize(num_offers);
    with_epsilons_.resize(num_offers);
    costs_.assign(num_offers, INFINITY);
    const std::uint32_t first_serial = first_serial_;
    std::uint32_t size = 0, num_with_epsilons = 0;
    for (Index k = 0; k < num_offers; k++) {
      if (k + 8 < num_offers) {
        __builtin_prefetch(&states_[offers_[k + 8].target]);
      }
      Offer &offer = offers_[k];
      State &state = states_[offer.target];
      // A state that has no token yet gets the next index, which is `size`.
      const std::uint32_t place = std::min(state.serial - first_serial, size);
      tokens_[size] = offer.target;
      with_epsilons_[num_with_epsilons] = offer.target;
      num_with_epsilons += (place == size) & (state.epsilons > 0);
      size += place == size;
      state.serial = first_serial + place;
      costs_[place] = std::min(costs_[place], offer.cost);
      offer.target = place;
    }
    tokens_.resize(size);
    costs_.resize(size);
    with_epsilons_.resize(num_with_epsilons);
  }

  // visit(arc, target state, cost), for a token's epsilon arcs, as far as the limit allows.
  template <class Visit>
  void for_epsilons(const State state, float limit, Visit visit) {
    const float before = costs_[place_of(state)];
    for (std::int32_t a = state.first; a < state.first + state.epsilons && before < limit; a++) {
      if (const float cost = before + arcs_[a].cost; cost < limit) {
        visit(a, states_[arcs_[a].target], cost);
      }
    }
  }

  void follow_epsilons(float limit) {
    best_epsilons_.assign(tokens_.size(), kNone);
    waiting_ = with_epsilons_;
    while (!waiting_.empty()) {
      const State state = states_[waiting_.back()];
      waiting_.pop_back();
      for_epsilons(state, limit, [&](std::int32_t arc, State &target, float cost) {
        if (place_of(target) >= tokens_.size()) {
          target.serial = first_serial_ + tokens_.size();
          tokens_.push_back(arcs_[arc].target);
          costs_.push_back(INFINITY);
          best_epsilons_.push_back(kNone);
          if (target.epsilons) {
            with_epsilons_.push_back(arcs_[arc].target);
          }
        }
        if (!(cost < costs_[place_of(target)])) {
          return;
        }
        costs_[place_of(target)] = cost;
        best_epsilons_[place_of(target)] = arc;
        if (target.epsilons) {
          waiting_.push_back(arcs_[arc].target);
        }
      });
    }
    next_serial_ = first_serial_ + tokens_.size();
  }

  // The links must be in topological order, so they are added depth by depth.
  void link_epsilons(std::int32_t first_node, float limit) {
    for (std::int32_t depth = graph_->least_depth; !with_epsilons_.empty(); depth++) {
      Index num_deeper = 0;
      for (const std::int32_t state : with_epsilons_) {
        if (graph_->depths[state] > depth) {
          with_epsilons_[num_deeper++] = state;
          continue;
        }
        const std::int32_t source = first_node + place_of(states_[state]);
        for_epsilons(states_[state], limit, [&](std::int32_t arc, State &target, float cost) {
          const std::int32_t place = place_of(target);
          // Homophones can tie. The one that was found first wins, whatever its depth.
          const float least = arc == best_epsilons_[place] ? 0 : std::numeric_limits<float>::min();
          const float slack = std::max(cost - costs_[place], least);
          links_.add(1, [&](Index) {
            return Links::Link{source, first_node + place, arc, slack, 0};
          });
        });
      }
      with_epsilons_.resize(num_deeper);
    }
  }

  std::shared_ptr<Graph> graph_;
  std::optional<GraphLoader> loader_;
  const Graph::Arc *arcs_ = nullptr;
  std::vector<State> states_;
  Limits limits_{};
  Links links_;
  Index num_frames_ = 0;

  // For each token: its state, its cost, and the epsilon arc that it came by, if any.
  Ids tokens_;
  std::vector<float> costs_;
  Ids best_epsilons_;
  std::uint32_t first_serial_ = 1, next_serial_ = 1;

  std::vector<Offer> offers_;
  Ids kept_, waiting_, with_epsilons_;
};

inline std::shared_ptr<Search> make_search(std::shared_ptr<Graph> graph) {
  return std::make_shared<Search>(graph);
}

inline std::shared_ptr<Search> make_stored_search(std::shared_ptr<StoredGraph> file) {
  return std::make_shared<Search>(file);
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
  for (Index t = 0; t < loglikes.size() && search->is_alive(); t++) {
    search->advance(loglikes[t], acoustic_scale);
  }
  return search->is_alive();
}

template <class Lazy>
bool advance_lazily(Search &search, Lazy loglikes, Index num_frames, Index num_columns,
                    float acoustic_scale) {
  require(num_columns >= search.num_columns(), "sizes disagree");
  for (Index t = 0; t < num_frames && search.is_alive(); t++) {
    loglikes.move_to(t);
    search.advance(loglikes, acoustic_scale);
  }
  return search.is_alive();
}

inline bool advance_search_with_gmms(std::shared_ptr<Search> search, float acoustic_scale,
                                     Array<const float, 2> natural_params,
                                     Array<const float> gconsts, Array<const std::int32_t> offsets,
                                     Array<const std::int32_t> pdfs, Array<const float, 2> feats,
                                     float shift) {
  return advance_lazily(*search, LazyGmms(natural_params, gconsts, offsets, pdfs, feats, shift),
                        feats.size(), pdfs.size(), acoustic_scale);
}

inline bool advance_search_with_sgmm(std::shared_ptr<Search> search, float acoustic_scale,
                                     Array<const float, 2> columns,
                                     Array<const float, 2> normalizers,
                                     Array<const std::int32_t, 2> selection,
                                     Array<const float, 2> bases, Array<const float, 3> projections,
                                     Array<const std::int32_t> firsts,
                                     Array<const std::int32_t> offsets,
                                     Array<const float> log_weights,
                                     Array<const std::int32_t> pdfs) {
  const SubstateScores scores{columns, normalizers, selection, bases, projections};
  return advance_lazily(*search, LazySgmm(scores, firsts, offsets, log_weights, pdfs),
                        selection.size(), pdfs.size(), acoustic_scale);
}

inline auto finish_search(std::shared_ptr<Search> search) {
  require(search->is_alive(), "no path is left");
  return search->finish();
}

}  // namespace adapt_tools
