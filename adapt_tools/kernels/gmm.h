// Diagonal GMMs. A Gaussian is a row [mean / var, 1 / var, padding] of natural parameters, so its
// log-likelihood is a constant plus the dot product with [x, -x^2 / 2].
#pragma once

#include <cmath>

#include "tile.h"

namespace adapt_tools {

// Checks a list of (frame, pdf) entries against a model, and returns how many Gaussians they cover.
inline Index check_entries(Index num_gaussians, Array<const std::int32_t> offsets,
                           Array<const float, 2> feats, Array<const std::int32_t> frames,
                           Array<const std::int32_t> pdfs) {
  require(pdfs.size() == frames.size(), "entry counts disagree");
  Index total = 0;
  for (Index e = 0; e < frames.size(); e++) {
    require(0 <= frames[e] && frames[e] < feats.size(), "a frame is out of range");
    require(0 <= pdfs[e] && pdfs[e] < offsets.size() - 1, "a pdf is out of range");
    Index first = offsets[pdfs[e]], end = offsets[pdfs[e] + 1];
    require(0 <= first && first < end && end <= num_gaussians, "a Gaussian is out of range");
    total += end - first;
  }
  return total;
}

inline Index check_entries(Array<const float, 2> natural_params, Array<const std::int32_t> offsets,
                           Array<const float, 2> feats, Array<const std::int32_t> frames,
                           Array<const std::int32_t> pdfs) {
  require(natural_params.shape[1] == round_up(2 * feats.shape[1], kMaxLanes),
          "dimensions disagree");
  return check_entries(natural_params.size(), offsets, feats, frames, pdfs);
}

// A pdf has few Gaussians, so the vector instructions run along the dimensions. Each mixture's best
// score is subtracted before exponentiating, which keeps the sum within the range of a float.
inline void gaussian_posteriors(Array<const float, 2> natural_params, Array<const float> gconsts,
                                Array<const std::int32_t> offsets, Array<const float, 2> feats,
                                Array<const std::int32_t> frames, Array<const std::int32_t> pdfs,
                                Array<const float> weights, Array<float> posteriors,
                                Array<float> loglikes) {
  require(check_entries(natural_params, offsets, feats, frames, pdfs) == posteriors.size() &&
              weights.size() == frames.size() && loglikes.size() == frames.size() &&
              gconsts.size() == natural_params.size(),
          "sizes disagree");
  const Index dim = feats.shape[1], width = natural_params.shape[1];
  Scratch<float> moments(width), scores(natural_params.size() + kMaxLanes);
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    float *out = posteriors.data;
    for (Index e = 0; e < frames.size(); e++) {
      if (e == 0 || frames[e] != frames[e - 1]) {
        const float *x = feats[frames[e]];
        for (Index d = 0; d < dim; d++) {
          moments[d] = x[d];
        }
        for (Index d = 0; d < dim; d++) {
          moments[dim + d] = -0.5f * x[d] * x[d];
        }
      }
      const Index first = offsets[pdfs[e]], size = offsets[pdfs[e] + 1] - first;
      float peak = -INFINITY, total = 0;
      for (Index m = 0; m < size; m += 4) {  // Four at a time, for one load of the frame.
        const float *rows[4];
        typename S::Floats dots[4] = {};
        for (Index r = 0; r < 4; r++) {
          rows[r] = natural_params[first + std::min(m + r, size - 1)];
        }
        for (Index d = 0; d < width; d += S::lanes) {
          for (Index r = 0; r < 4; r++) {
            dots[r] += S::at(rows[r] + d) * S::at(moments + d);
          }
        }
        for (Index r = 0; r < 4; r++) {
          scores[m + r] = S::sum(dots[r]);
        }
      }
      for (Index m = 0; m < size; m++) {
        scores[m] += gconsts[first + m];
        peak = std::max(peak, scores[m]);
      }
      for (Index m = 0; m < size; m += S::lanes) {
        typename S::Floats shifted = S::at(scores + m) - peak;
        shifted = shifted < 0.0f ? shifted : typename S::Floats{};  // Lanes past the last Gaussian.
        S::exponentiate(shifted);
        S::at(scores + m) = shifted;
      }
      for (Index m = 0; m < size; m++) {
        total += scores[m];
      }
      const float scale = weights[e] / total;
      for (Index m = 0; m < size; m++) {
        *out++ = scores[m] * scale;
      }
      loglikes[e] = peak + std::log(total);
    }
  });
}

inline void add_moments(Array<const std::int32_t> offsets, Array<const float, 2> feats,
                        Array<const std::int32_t> frames, Array<const std::int32_t> pdfs,
                        Array<const float> posteriors, Array<double, 2> moments) {
  const Index dim = feats.shape[1], width = 1 + 2 * dim;
  require(check_entries(moments.size(), offsets, feats, frames, pdfs) == posteriors.size() &&
              moments.shape[1] == width,
          "sizes disagree");
  Scratch<double> powers(width);
  vectorized([&](auto) INLINED {
    const float *posterior = posteriors.data;
    powers[0] = 1;
    for (Index e = 0; e < frames.size(); e++) {
      const float *x = feats[frames[e]];
      for (Index d = 0; d < dim; d++) {
        powers[1 + d] = x[d];
      }
      for (Index d = 0; d < dim; d++) {
        powers[1 + dim + d] = double(x[d]) * x[d];
      }
      for (Index m = offsets[pdfs[e]]; m < offsets[pdfs[e] + 1]; m++) {
        const double weight = *posterior++;
        if (std::abs(weight) < 1e-8) {
          continue;  // Less than the rounding of the frame's others.
        }
        double *__restrict sums = moments[m];
        for (Index k = 0; k < width; k++) {
          sums[k] += weight * powers[k];
        }
      }
    }
  });
}

inline void check_mixture_outputs(Array<const std::int32_t> offsets, Index num_components,
                                  Index num_frames, Array<float, 2> peaks, Array<float, 2> totals) {
  const Index num_pdfs = offsets.size() - 1;
  for (auto out : {peaks, totals}) {
    require(out.size() == num_pdfs && out.shape[1] == num_frames, "sizes disagree");
  }
  for (Index j = 0; j < num_pdfs; j++) {
    require(0 <= offsets[j] && offsets[j] < offsets[j + 1] && offsets[j + 1] <= num_components,
            "a Gaussian is out of range");
  }
}

// The log-sum-exp of scores_of(m) + gconsts[m] for first <= m < end, in a vector of frames.
template <class S, class Scores>
INLINED inline void sum_mixture(Scores scores_of, Array<const float> gconsts, Index first,
                                Index end, float *peak_out, float *total_out) {
  typename S::Floats total{}, peak = total - INFINITY;
  for (Index m = first; m < end; m++) {
    typename S::Floats score = S::at(scores_of(m)) + gconsts[m];
    peak = score > peak ? score : peak;
  }
  for (Index m = first; m < end; m++) {
    typename S::Floats score = S::at(scores_of(m)) + gconsts[m] - peak;
    S::exponentiate(score);
    total += score;
  }
  S::at(peak_out) = peak;
  S::at(total_out) = total;
}

inline void sum_mixtures(Array<const float, 2> scores, Array<const std::int32_t> rows,
                         Array<const float> gconsts, Array<const std::int32_t> offsets,
                         Array<float, 2> peaks, Array<float, 2> totals) {
  const Index num_frames = scores.shape[1];
  require(num_frames % kMaxLanes == 0 && gconsts.size() == rows.size(), "sizes disagree");
  for (Index m = 0; m < rows.size(); m++) {
    require(0 <= rows[m] && rows[m] < scores.size(), "a row is out of range");
  }
  check_mixture_outputs(offsets, rows.size(), num_frames, peaks, totals);
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    for (Index j = 0; j < peaks.size(); j++) {
      for (Index t = 0; t < num_frames; t += S::lanes) {
        auto scores_of = [&](Index m) INLINED { return scores[rows[m]] + t; };
        sum_mixture<S>(scores_of, gconsts, offsets[j], offsets[j + 1], peaks[j] + t, totals[j] + t);
      }
    }
  });
}

// A matrix product and `sum_mixtures` in one. A few pdfs' scores are summed as soon as they are
// made, so they never leave the cache, as the scores of all the Gaussians would.
inline void score_mixtures(Array<const float, 2> natural_params, Array<const float> gconsts,
                           Array<const std::int32_t> offsets, Array<const float, 2> powers,
                           Array<float, 2> peaks, Array<float, 2> totals) {
  const Index depth = powers.size(), num_frames = powers.shape[1], stride = natural_params.shape[1];
  const Index num_pdfs = offsets.size() - 1, size = natural_params.size(), kBatch = 64;
  require(num_frames % kStripMultiple == 0 && depth <= stride && gconsts.size() == size,
          "sizes disagree");
  check_mixture_outputs(offsets, size, num_frames, peaks, totals);
  Index largest = kBatch;
  for (Index j = 0; j < num_pdfs; j++) {
    largest = std::max<Index>(largest, offsets[j + 1] - offsets[j]);
  }
  Scratch<float> scores(round_up(largest, 8) * kStripMultiple), spare(8 * stride);
  Scratch<float> strips(depth * num_frames);
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    using T = Tile<S>;
    for (Index t = 0; t < num_frames; t += T::width) {
      for (Index d = 0; d < depth; d++) {
        std::copy_n(powers[d] + t, T::width, strips + t * depth + d * T::width);
      }
    }
    for (Index first_pdf = 0, end_pdf = 1; first_pdf < num_pdfs; first_pdf = end_pdf++) {
      const Index first = offsets[first_pdf];
      while (end_pdf < num_pdfs && offsets[end_pdf + 1] - first <= kBatch) {
        end_pdf++;
      }
      for (Index t = 0; t < num_frames; t += T::width) {
        for (Index m = first; m < offsets[end_pdf]; m += T::rows) {
          const float *gaussians = natural_params[m];
          if (m + T::rows > size) {  // A tile would read past the end.
            std::copy_n(gaussians, (size - m) * stride, +spare);
            gaussians = spare;
          }
          T::multiply(gaussians, stride, 1, strips + t * depth, T::width, depth,
                      scores + (m - first) * T::width);
        }
        for (Index j = first_pdf; j < end_pdf; j++) {
          for (Index c = 0; c < T::width; c += S::lanes) {
            auto scores_of = [&](Index m) INLINED { return scores + (m - first) * T::width + c; };
            sum_mixture<S>(scores_of, gconsts, offsets[j], offsets[j + 1], peaks[j] + t + c,
                           totals[j] + t + c);
          }
        }
      }
    }
  });
}

}  // namespace adapt_tools
