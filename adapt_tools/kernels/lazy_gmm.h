// Log-likelihoods that are computed when a search first asks for them.
//
// Aligning a transcript needs only the few pdfs that are near the best path. One that is asked for
// is likely to be needed in the next frames too, so it is scored on a whole strip of frames at
// once, with vector instructions along the frames.
#pragma once

#include "gmm.h"

namespace adapt_tools {

class LazyGmms {
 public:
  static constexpr Index kStrip = 32;

  // Column c is pdf pdfs[c]. shift: is added to every log-likelihood.
  LazyGmms(Array<const float, 2> natural_params, Array<const float> gconsts,
           Array<const std::int32_t> offsets, Array<const std::int32_t> pdfs,
           Array<const float, 2> feats, float shift)
      : natural_params_(natural_params),
        gconsts_(gconsts),
        offsets_(offsets),
        pdfs_(pdfs),
        feats_(feats),
        shift_(shift),
        powers_(2 * feats.shape[1] * kStrip),
        spare_(kRows * natural_params.shape[1]),
        scores_(round_up(largest_mixture(), kRows) * kStrip),
        loglikes_(pdfs.size() * kStrip),
        is_known_(pdfs.size()) {}

  // The frames must come in order, from 0.
  void move_to(Index frame) {
    lane_ = frame % kStrip;
    if (lane_ != 0) {
      return;
    }
    std::fill(is_known_.begin(), is_known_.end(), false);
    const Index dim = feats_.shape[1];
    for (Index t = 0; t < std::min(kStrip, feats_.size() - frame); t++) {
      const float *x = feats_[frame + t];
      for (Index d = 0; d < dim; d++) {
        powers_[d * kStrip + t] = x[d];
        powers_[(dim + d) * kStrip + t] = -0.5f * x[d] * x[d];
      }
    }
  }

  float operator[](std::int32_t column) {
    if (!is_known_[column]) {
      score_strip(column);
    }
    return loglikes_[column * kStrip + lane_];
  }

 private:
  static constexpr Index kRows = 4;  // Gaussians at a time.

  // Also checks the model.
  Index largest_mixture() const {
    require(2 * feats_.shape[1] <= natural_params_.shape[1] &&
                gconsts_.size() == natural_params_.size(),
            "sizes disagree");
    Index largest = 0;
    for (Index c = 0; c < pdfs_.size(); c++) {
      require(0 <= pdfs_[c] && pdfs_[c] < offsets_.size() - 1, "a pdf is out of range");
      const Index first = offsets_[pdfs_[c]], end = offsets_[pdfs_[c] + 1];
      require(0 <= first && first < end && end <= natural_params_.size(),
              "a Gaussian is out of range");
      largest = std::max(largest, end - first);
    }
    return largest;
  }

  __attribute__((noinline)) void score_strip(std::int32_t column) {
    const Index first = offsets_[pdfs_[column]], end = offsets_[pdfs_[column] + 1];
    const Index stride = natural_params_.shape[1];
    float peaks[kStrip], totals[kStrip];
    vectorized([&](auto simd) INLINED {
      using S = decltype(simd);
      using T = Tile<S, 2, kRows>;
      for (Index t = 0; t < kStrip; t += T::width) {
        for (Index m = first; m < end; m += kRows) {
          const float *gaussians = natural_params_[m];
          if (m + kRows > natural_params_.size()) {  // A tile would read past the end.
            std::copy_n(gaussians, (natural_params_.size() - m) * stride, +spare_);
            gaussians = spare_;
          }
          T::multiply(gaussians, stride, 1, powers_ + t, kStrip, 2 * feats_.shape[1],
                      scores_ + (m - first) * T::width);
        }
        for (Index c = 0; c < T::width; c += S::lanes) {
          auto scores_of = [&](Index m) INLINED { return scores_ + (m - first) * T::width + c; };
          sum_mixture<S>(scores_of, gconsts_, first, end, peaks + t + c, totals + t + c);
          S::take_log(S::at(totals + t + c));
          S::at(loglikes_ + column * kStrip + t + c) =
              S::at(peaks + t + c) + S::at(totals + t + c) + shift_;
        }
      }
    });
    is_known_[column] = true;
  }

  Array<const float, 2> natural_params_;
  Array<const float> gconsts_;
  Array<const std::int32_t> offsets_, pdfs_;
  Array<const float, 2> feats_;
  float shift_;
  Scratch<float> powers_, spare_, scores_, loglikes_;
  std::vector<std::uint8_t> is_known_;
  Index lane_ = 0;
};

}  // namespace adapt_tools
