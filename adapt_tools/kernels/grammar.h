// Scoring words with a back-off model's G.fst, and replacing one such model by another in a lattice.
#pragma once

#include <map>
#include <unordered_map>

#include "graph.h"

namespace adapt_tools {

class Grammar {
 public:
  static constexpr std::int32_t kEnd = -1;  // The word that ends a sentence.
  struct Step {
    double cost;
    std::int32_t target;
  };

  Grammar(Index start, Array<const float> finals, Array<const std::int32_t> sources,
          Array<const FstArc> arcs, std::int32_t unknown)
      : start_(start), unknown_(unknown), finals_(finals.data, finals.data + finals.size()) {
    const Index size = finals.size();
    require(0 <= start && start < size, "it is empty");
    require(sources.size() == arcs.size() && arcs.size() < INT32_MAX, "sizes disagree");
    firsts_.resize(size + 1);
    arcs_.reserve(arcs.size());
    for (Index state = 0; state < size; state++) {
      for (Index a = firsts_[state]; a < arcs.size() && sources[a] == state; a++) {
        require(0 <= arcs[a].target && arcs[a].target < size, "an arc is out of range");
        arcs_.push_back({arcs[a].olabel, arcs[a].cost, arcs[a].target});
      }
      firsts_[state + 1] = arcs_.size();
      const auto first = arcs_.begin() + firsts_[state];
      std::sort(first, arcs_.end(), [](auto &a, auto &b) { return a.word < b.word; });
      auto same_word = [](auto &a, auto &b) { return a.word == b.word; };
      require(std::adjacent_find(first, arcs_.end(), same_word) == arcs_.end(),
              "it has two arcs for a word");
    }
    require(Index(arcs_.size()) == arcs.size(), "an arc is out of order or out of range");
    for (Index state = 0; state < size; state++) {
      Index depth = 0;
      for (const Arc *arc = find(state, 0); arc; arc = find(arc->target, 0)) {
        require(++depth < kMostBackoffs, "its back-off arcs make a cycle");
      }
    }
  }

  std::int32_t start() const { return start_; }

  // visit(step), for the word in each order that has it, the highest first.
  template <class Visit>
  void for_ways(std::int32_t state, std::int32_t word, Visit visit) const {
    for (double before = 0;;) {
      if (word == kEnd && finals_[state] < INFINITY) {
        visit(Step{before + finals_[state], 0});
      } else if (const Arc *arc = find(state, word)) {
        visit(Step{before + arc->cost, arc->target});
      }
      const Arc *backoff = find(state, 0);
      if (!backoff) {
        return;
      }
      before += backoff->cost;
      state = backoff->target;
    }
  }

  // Backs off only where there is no n-gram. The cost is infinite if the model lacks the word.
  Step exact(std::int32_t state, std::int32_t word) const {
    Step first{INFINITY, state};
    for_ways(state, word, [&](Step step) { first = first.cost < INFINITY ? first : step; });
    const bool is_unknown = first.cost == INFINITY && word != kEnd;
    return is_unknown && unknown_ && word != unknown_ ? exact(state, unknown_) : first;
  }

 private:
  static constexpr Index kMostBackoffs = 100;
  struct Arc {
    std::int32_t word;  // 0 on a back-off arc.
    float cost;
    std::int32_t target;
  };

  const Arc *find(std::int32_t state, std::int32_t word) const {
    const Arc *first = arcs_.data() + firsts_[state], *end = arcs_.data() + firsts_[state + 1];
    const Arc *arc =
        std::partition_point(first, end, [&](const Arc &other) { return other.word < word; });
    return arc != end && arc->word == word && arc->cost < INFINITY ? arc : nullptr;
  }

  std::int32_t start_, unknown_;
  std::vector<float> finals_;
  Ids firsts_;
  std::vector<Arc> arcs_;
};

// What a word costs in a new model, less what a graph of the old one charged for it.
//
// A graph may back off whenever that costs less, so some words lead to a set of the old model's
// states. A context is such a set with the new model's state. Contexts are numbered as they are
// met, from 0 for the start of a sentence.
class GrammarChange {
 public:
  GrammarChange(const Grammar &old_model, const Grammar &new_model)
      : old_(old_model), new_(new_model) {
    number({{{old_.start(), 0}}, new_.start()});
  }

  // The cost is infinite if the new model lacks the word, and NaN if the old one does.
  Grammar::Step step(std::int32_t context, std::int32_t word) {
    const auto [place, is_new] = steps_.try_emplace(Index(context) << 32 | std::uint32_t(word));
    if (is_new) {
      place->second = compute(*contexts_[context], word);
    }
    return place->second;
  }

 private:
  // Each old state has how much more it costs than the cheapest.
  using Context = std::pair<std::map<std::int32_t, double>, std::int32_t>;

  std::int32_t number(Context context) {
    const auto [place, is_new] = numbers_.try_emplace(std::move(context), numbers_.size());
    if (is_new) {
      contexts_.push_back(&place->first);
    }
    return place->second;
  }

  Grammar::Step compute(const Context &context, std::int32_t word) {
    std::map<std::int32_t, double> costs;
    double least = INFINITY;
    for (const auto &way_in : context.first) {
      old_.for_ways(way_in.first, word, [&](Grammar::Step step) {
        double &cost = costs.try_emplace(step.target, INFINITY).first->second;
        cost = std::min(cost, way_in.second + step.cost);
        least = std::min(least, cost);
      });
    }
    if (costs.empty()) {
      return {NAN, 0};
    }
    for (auto &[state, cost] : costs) {
      cost = std::round((cost - least) * 1e5) / 1e5;  // Or rounding would tell contexts apart.
    }
    const Grammar::Step step = new_.exact(context.second, word);
    return {step.cost - least, number({std::move(costs), step.target})};
  }

  const Grammar &old_, &new_;
  std::map<Context, std::int32_t> numbers_;
  std::vector<const Context *> contexts_;
  std::unordered_map<Index, Grammar::Step> steps_;
};

inline std::shared_ptr<Grammar> make_grammar(Index start, Array<const float> finals,
                                             Array<const std::int32_t> sources,
                                             Array<const FstArc> arcs, Index unknown) {
  return std::make_shared<Grammar>(start, finals, sources, arcs, unknown);
}

// Each state of the lattice gets a copy for each context in which it is reached.
inline std::tuple<LatticeArcs, Index> replace_grammar(Array<const LatticeArc> arcs,
                                                      Array<const double> costs,
                                                      std::shared_ptr<Grammar> old_model,
                                                      std::shared_ptr<Grammar> new_model,
                                                      double beam, Index most_arcs) {
  const Index end = check_sorted(arcs);
  require(costs.size() == arcs.size() && most_arcs < INT32_MAX / 2, "sizes disagree");
  struct Copy {
    std::int32_t context, next;  // The next copy of the same state, or -1.
    double cost;                 // That of the best path to it.
  };
  GrammarChange change(*old_model, *new_model);
  std::vector<Copy> copies{{0, -1, 0}};
  Ids first_copies(end + 1, -1), kept;
  first_copies[0] = 0;
  auto reach = [&](std::int32_t state, std::int32_t context, double cost) {
    std::int32_t k = first_copies[state];
    while (k >= 0 && copies[k].context != context) {
      k = copies[k].next;
    }
    if (k < 0) {
      copies.push_back({context, first_copies[state], cost});
      k = first_copies[state] = copies.size() - 1;
    }
    copies[k].cost = std::min(copies[k].cost, cost);
    return k;
  };

  LatticeArcs result;
  const Ids firsts = first_arcs(arcs, end);
  for (Index state = 0; state < end; state++) {
    double least = INFINITY;
    for (Index k = first_copies[state]; k >= 0; k = copies[k].next) {
      least = std::min(least, copies[k].cost);
    }
    for (Index k = first_copies[state]; k >= 0; k = copies[k].next) {
      const Copy copy = copies[k];
      if (copy.cost > least + beam) {
        continue;
      }
      for (Index a = firsts[state]; a < firsts[state + 1]; a++) {
        LatticeArc arc = arcs[a];
        const bool ends = arc.target == end;
        const std::int32_t word = ends ? Grammar::kEnd : arc.word;
        const Grammar::Step step =
            word ? change.step(copy.context, word) : Grammar::Step{0, copy.context};
        if (std::isnan(step.cost)) {
          return {LatticeArcs(), word};
        }
        if (step.cost < INFINITY) {
          arc.source = kept.size();
          arc.target = reach(arc.target, ends ? 0 : step.target, copy.cost + costs[a] + step.cost);
          arc.graph += step.cost;
          result.push_back(arc);
        }
      }
      kept.push_back(k);
      require(Index(result.size()) <= most_arcs, "it grows too large");
    }
  }
  if (first_copies[end] < 0) {
    return {LatticeArcs(), 0};
  }

  // Copies are numbered in the order in which they were left. Those beyond the beam share a dead end.
  const std::int32_t dead_end = kept.size();
  Ids numbers(copies.size(), dead_end);
  for (std::int32_t k = 0; k < dead_end; k++) {
    numbers[kept[k]] = k;
  }
  numbers[first_copies[end]] = dead_end + 1;
  for (LatticeArc &arc : result) {
    arc.target = numbers[arc.target];
  }
  return {sort_lattice(view_of(result), 0, dead_end + 1), 0};
}

}  // namespace adapt_tools
