// An SGMM's log-likelihoods, computed when a search first asks for them in a frame.
#pragma once

#include "sgmm.h"

namespace adapt_tools {

class LazySgmm {
 public:
  // Column c is pdf pdfs[c]. The other arrays are those of `substate_posteriors`.
  LazySgmm(const SubstateScores &scores, Array<const std::int32_t> firsts,
           Array<const std::int32_t> offsets, Array<const float> log_weights,
           Array<const std::int32_t> pdfs)
      : scores_(scores),
        firsts_(firsts),
        offsets_(offsets),
        log_weights_(log_weights),
        pdfs_(pdfs),
        tile_(scores.padded * kMaxLanes),
        terms_(largest_mixture() + kMaxLanes),
        of_substates_(scores.stride),
        of_columns_(pdfs.size()),
        frame_of_group_(scores.stride, -1),
        frame_of_column_(pdfs.size(), -1) {}

  void move_to(Index frame) { frame_ = frame; }

  float operator[](std::int32_t column) {
    if (frame_of_column_[column] != frame_) {
      score(column);
    }
    return of_columns_[column];
  }

 private:
  // Also checks the model.
  Index largest_mixture() const {
    scores_.check();
    Index largest = 0;
    for (Index c = 0; c < pdfs_.size(); c++) {
      largest = std::max(largest, checked_size(firsts_, offsets_, scores_.stride - kMaxLanes,
                                               log_weights_.size(), pdfs_[c]));
    }
    return largest;
  }

  __attribute__((noinline)) void score(std::int32_t column) {
    const Index pdf = pdfs_[column], first = firsts_[pdf];
    const Index start = offsets_[pdf], size = offsets_[pdf + 1] - start;
    vectorized([&](auto simd) INLINED {
      using S = decltype(simd);
      if (frame_of_group_[first] != frame_) {  // The pdfs of a group share their substates.
        score_substates<S>(first, size);
      }
      float peak = -INFINITY;
      for (Index m = 0; m < size; m++) {
        terms_[m] = of_substates_[first + m] + log_weights_[start + m];
        peak = std::max(peak, terms_[m]);
      }
      S::at(terms_ + size) = typename S::Floats{} - INFINITY;
      typename S::Floats totals{};
      for (Index m = 0; m < size; m += S::lanes) {
        typename S::Floats term = S::at(terms_ + m) - peak;
        S::exponentiate(term);
        totals += term;
      }
      of_columns_[column] = peak + std::log(S::sum(totals));
    });
    frame_of_group_[first] = frame_of_column_[column] = frame_;
  }

  // A vector may run on into the next group, whose substates then get their right values early.
  template <class S>
  INLINED void score_substates(Index first, Index size) {
    for (Index m = first; m < first + size; m += S::lanes) {
      scores_.fill<S, Tile<S, 1>>(frame_, m, tile_);
      typename S::Floats peak, total;
      scores_.sum_gaussians<S>(tile_, S::lanes, peak, total);
      S::take_log(total);
      S::at(of_substates_ + m) = peak + total;
    }
  }

  const SubstateScores &scores_;
  Array<const std::int32_t> firsts_, offsets_;
  Array<const float> log_weights_;
  Array<const std::int32_t> pdfs_;
  Scratch<float> tile_, terms_, of_substates_, of_columns_;
  std::vector<Index> frame_of_group_, frame_of_column_;  // The first is by a group's first substate.
  Index frame_ = 0;
};

}  // namespace adapt_tools
