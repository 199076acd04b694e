// Minimisation of a deterministic lattice.
//
// Going from the last state to the first, each state hands back to the arcs into it whatever all of
// its paths share: the best costs and the first transition-ids. Two states with the same future
// then have the same arcs, and become one.
#pragma once

#include <map>

#include "lattice.h"

namespace adapt_tools {

inline std::tuple<LatticeArcs, Ids> minimize(Array<const LatticeArc> arcs,
                                             Array<const std::int32_t> ids, double acoustic_scale,
                                             double delta) {
  struct Branch {
    std::int32_t word, target;
    Ids ids;
    double graph, acoustic;
  };
  const Index end = check_sorted(arcs, ids.size());
  const Ids firsts = first_arcs(arcs, end);
  std::vector<Branch> handed_back(end + 1);  // `target` is the state that stands in for this one.
  handed_back[end].target = end;
  std::multimap<Ids, std::int32_t> states_by_labels;
  std::vector<Index> first_results(end);
  LatticeArcs result;
  Ids result_ids;
  auto total = [&](const auto &each) { return each.graph + acoustic_scale * each.acoustic; };

  for (std::int32_t state = end - 1; state >= 0; state--) {
    std::vector<Branch> branches;
    for (Index a = firsts[state]; a < firsts[state + 1]; a++) {
      Branch branch = handed_back[arcs[a].target];
      const std::int32_t *on_arc = ids.data + arcs[a].first;
      branch.ids.insert(branch.ids.begin(), on_arc, on_arc + arcs[a].length);
      branch.word = arcs[a].word;
      branch.graph += arcs[a].graph;
      branch.acoustic += arcs[a].acoustic;
      branches.push_back(std::move(branch));
    }
    std::stable_sort(branches.begin(), branches.end(),
                     [](auto &a, auto &b) { return a.word < b.word; });

    Branch &shared = handed_back[state];
    if (state > 0) {
      shared = *std::min_element(branches.begin(), branches.end(),
                                 [&](auto &a, auto &b) { return total(a) < total(b); });
      for (const Branch &branch : branches) {
        const auto differs = std::mismatch(shared.ids.begin(), shared.ids.end(), branch.ids.begin(),
                                           branch.ids.end());
        shared.ids.erase(differs.first, shared.ids.end());
      }
    }
    Ids labels;
    for (Branch &branch : branches) {
      branch.ids.erase(branch.ids.begin(), branch.ids.begin() + shared.ids.size());
      branch.graph -= shared.graph;
      branch.acoustic -= shared.acoustic;
      labels.insert(labels.end(), {branch.word, branch.target, std::int32_t(branch.ids.size())});
      labels.insert(labels.end(), branch.ids.begin(), branch.ids.end());
    }

    auto has_same_costs = [&](const auto &entry) {
      return std::equal(
          branches.begin(), branches.end(), result.begin() + first_results[entry.second],
          [&](const Branch &a, const LatticeArc &b) {
            return std::abs(a.graph - b.graph) <= delta && std::abs(total(a) - total(b)) <= delta;
          });
    };
    const auto [first, last] = states_by_labels.equal_range(labels);
    if (const auto twin = std::find_if(first, last, has_same_costs); twin != last && state > 0) {
      shared.target = twin->second;
      continue;
    }
    shared.target = state;
    states_by_labels.emplace(std::move(labels), state);
    first_results[state] = result.size();
    for (const Branch &branch : branches) {
      require(result_ids.size() + branch.ids.size() < INT32_MAX, "it is too large");
      result.push_back({state, branch.target, branch.word, std::int32_t(result_ids.size()),
                        std::int32_t(branch.ids.size()), float(branch.graph),
                        float(branch.acoustic)});
      result_ids.insert(result_ids.end(), branch.ids.begin(), branch.ids.end());
    }
  }
  return {sort_lattice(view_of(result), 0, end), std::move(result_ids)};
}

}  // namespace adapt_tools
