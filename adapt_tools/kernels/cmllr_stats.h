// CMLLR statistics for diagonal GMMs, where nearly all of the time goes.
//
// With z = [x, 1] of length n, and a frame's posterior-weighted parameters [a, b], they are
// K[i] = sum a[i] z and G[i] = sum b[i] z z'. G is one matrix product, of b with the distinct
// products z[j] z[k]. Those are numbered c = 0, 1, ... with j = c mod n and k = c mod (n + 1):
// the first (n + 1)^2 / 2 cover every pair, and a run of them is a product of two runs of z.
//
// Where a pdf has many more frames than Gaussians, it is cheaper to sum the products for each
// Gaussian first, and to multiply by b once for each Gaussian instead of once for each frame.
//
// Frames are centred, multiplied in float32 a short chunk at a time, and summed in float64.
#pragma once

#include "gmm.h"
#include "tile.h"

namespace adapt_tools {

// Accumulates K and G for one block of frames, with vectors of the width S.
template <class S>
class CmllrSums {
  static constexpr Index kRows = Tile<S>::rows, kStrip = Tile<S>::width, kChunk = 128;
  static constexpr Index kSlots = 96;  // Gaussians whose sums wait to be weighted.
  static constexpr Index kAhead = 6;

 public:
  CmllrSums(Index dim, Index width, const float *centre)
      : dim_(dim),
        n_(dim + 1),
        width_(width),
        centre_(centre),
        rows_(round_up(dim, kRows)),
        num_pairs_((n_ + 1) * (n_ + 1) / 2),
        cycle_(round_up(n_ + 1 + kStrip, kMaxLanes)),
        mixed_(kChunk * width + kRows),
        cycles_(kChunk * 2 * cycle_),
        strip_(kChunk * kStrip),
        posteriors_(kChunk * kSlots),
        pooled_natural_(kSlots * width + kRows),
        pooled_(kSlots * (round_up(n_, kStrip) + round_up(num_pairs_, kStrip))),
        linear_(rows_ * round_up(n_, kStrip)),
        quadratic_(rows_ * round_up(num_pairs_, kStrip)) {}

  // Starts a frame, and returns its [a, b] for the caller to add to.
  INLINED float *add_frame(const float *x) {
    if (filled_ == kChunk) {
      flush();
    }
    set_cycles(filled_, x);
    float *mixed = mixed_ + filled_ * width_;
    filled_++;
    for (Index d = 0; d < width_; d += S::lanes) {
      S::at(mixed + d) = typename S::Floats{};
    }
    return mixed;
  }

  // Whether `add_pdf` is the cheaper way for a pdf. A product's cost is counted in its rows.
  static bool is_worth_pooling(Index num_frames, Index size, Index dim) {
    const Index rows = round_up(size, kRows), count = std::min(num_frames, kChunk);
    return rows <= kSlots && count * rows + (size + kRows) * dim < count * dim;
  }

  // Adds frames that share a pdf of `size` Gaussians, whose parameters start at `natural_params`.
  // Frame t is `frames[t]`, and its posteriors start at `posteriors[t]`.
  INLINED void add_pdf(const float *natural_params, Index size, const float *const *frames,
                       const float *const *posteriors, Index num_frames) {
    flush();
    const Index rows = round_up(size, kRows);
    for (Index first = 0; first < num_frames; first += kChunk) {
      if (slots_used_ + rows > kSlots) {
        flush_pooled();
      }
      const Index count = std::min(kChunk, num_frames - first);
      for (Index t = 0; t < count; t++) {
        if (first + t + kAhead < num_frames) {  // A pdf's frames are scattered over the block.
          for (Index d = 0; d < dim_ + 15; d += 16) {
            __builtin_prefetch(frames[first + t + kAhead] + d);
          }
          __builtin_prefetch(posteriors[first + t + kAhead]);
        }
        set_cycles(t, frames[first + t]);
        for (Index m = 0; m < size; m++) {
          posteriors_[t * rows + m] = posteriors[first + t][m];
        }
        for (Index m = size; m < rows; m++) {
          posteriors_[t * rows + m] = 0;
        }
      }
      float *sums = pooled_ + slots_used_ * kStrip;
      for_each_strip(count, [&](const float *strip, Index stride, bool, Index) INLINED {
        for (Index m = 0; m < rows; m += kRows) {
          Tile<S>::multiply(posteriors_ + m, 1, rows, strip, stride, count, sums + m * kStrip);
        }
        sums += kSlots * kStrip;
      });
      std::copy_n(natural_params, size * width_, pooled_natural_ + slots_used_ * width_);
      slots_used_ += size;
    }
  }

  // Writes K and G for the frames as they were before centring.
  INLINED void finish(Array<double, 2> linear, Array<double, 3> quadratic) {
    flush();
    flush_pooled();
    for (Index i = 0; i < dim_; i++) {
      double *k = linear[i], *g = quadratic[i], *last = g + dim_ * n_;
      for (Index c = 0; c < n_; c++) {
        k[c] = *cell(linear_, i, c);
      }
      for (Index c = 0, row = 0, column = 0; c < num_pairs_; c++) {
        if (column < n_) {
          g[row * n_ + column] = g[column * n_ + row] = *cell(quadratic_, i, c);
        }
        if (++row == n_) {
          row = 0;
        }
        if (++column == n_ + 1) {
          column = 0;
        }
      }
      // Undo the centring. z is the centred z plus its last element times the centre, so that
      // multiple of the last column is added to each column of k and G, and likewise for G's rows.
      for (Index c = 0; c < dim_; c++) {
        k[c] += centre_[c] * k[dim_];
      }
      for (Index j = 0; j < dim_; j++) {
        for (Index c = 0; c < n_; c++) {
          g[j * n_ + c] += centre_[j] * last[c];
        }
      }
      for (double *row = g; row <= last; row += n_) {
        const double total = row[dim_];
        for (Index c = 0; c < dim_; c++) {
          row[c] += centre_[c] * total;
        }
      }
    }
  }

 private:
  // Sums are stored strip by strip, in the order of their use.
  INLINED double *cell(double *sums, Index row, Index column) const {
    return sums + (column / kStrip * rows_ + row) * kStrip + column % kStrip;
  }

  // Writes frame t's z over and over, and then [z, 0] likewise. Reading both from position c gives
  // z[c mod n] and z[c mod (n + 1)], so a run of products needs no shuffling of lanes.
  INLINED void set_cycles(Index t, const float *x) {
    float *z = cycles_ + t * 2 * cycle_, *padded = z + cycle_;
    for (Index d = 0; d < dim_; d++) {
      z[d] = padded[d] = x[d] - centre_[d];
    }
    z[dim_] = padded[dim_] = 1;
    for (Index d = n_; d < cycle_; d++) {
      z[d] = z[d - n_];
    }
    for (Index d = n_ + 1; d < cycle_; d++) {
      padded[d] = padded[d - n_ - 1];
    }
  }

  // Calls use(strip, stride, is_linear, first column) for each strip of z, then of its products.
  template <class Use>
  INLINED void for_each_strip(Index num_frames, Use use) {
    for (Index c = 0; c < n_; c += kStrip) {
      use(cycles_ + c, 2 * cycle_, true, c);
    }
    for (Index c = 0; c < num_pairs_; c += kStrip) {
      const float *left = cycles_ + c % n_, *right = cycles_ + cycle_ + c % (n_ + 1);
      for (Index t = 0; t < num_frames; t++, left += 2 * cycle_, right += 2 * cycle_) {
        for (Index v = 0; v < kStrip; v += S::lanes) {
          S::at(strip_ + t * kStrip + v) = S::at(left + v) * S::at(right + v);
        }
      }
      use(+strip_, kStrip, false, c);
    }
  }

  INLINED void flush() {
    if (!filled_) {
      return;
    }
    for_each_strip(filled_, [&](const float *strip, Index stride, bool is_linear, Index c) INLINED {
      multiply(mixed_, filled_, strip, stride, is_linear, c);
    });
    filled_ = 0;
  }

  // A Gaussian's sums count as one frame would, with the Gaussian's own parameters.
  INLINED void flush_pooled() {
    const float *strip = pooled_;
    for (bool is_linear : {true, false}) {
      for (Index c = 0; c < (is_linear ? n_ : num_pairs_); c += kStrip, strip += kSlots * kStrip) {
        multiply(pooled_natural_, slots_used_, strip, kStrip, is_linear, c);
      }
    }
    slots_used_ = 0;
  }

  // Adds, to a strip of K or of G, the sum over t of (a or b)[t][i] * strip[t][c].
  INLINED void multiply(const float *parameters, Index depth, const float *strip, Index stride,
                        bool is_linear, Index column) const {
    const float *scales = parameters + (is_linear ? 0 : dim_);
    double *sums = cell(is_linear ? linear_ : quadratic_, 0, column);
    for (Index i = 0; i < rows_; i += kRows, sums += kRows * kStrip) {
      float flat[kRows * kStrip];
      Tile<S>::multiply(scales + i, 1, width_, strip, stride, depth, flat);
      for (Index c = 0; c < kRows * kStrip; c++) {
        sums[c] += flat[c];
      }
    }
  }

  const Index dim_, n_, width_;
  const float *centre_;
  const Index rows_, num_pairs_, cycle_;
  Index filled_ = 0, slots_used_ = 0;
  Scratch<float> mixed_;   // [a, b] of each frame
  Scratch<float> cycles_;  // z repeated, then [z, 0] repeated, for each frame
  Scratch<float> strip_;
  Scratch<float> posteriors_;      // The posteriors of a pdf's frames
  Scratch<float> pooled_natural_;  // [a, b] of each slot's Gaussian
  Scratch<float> pooled_;          // Its sums of z and of the products, strip by strip
  Scratch<double> linear_, quadratic_;
};

inline double cmllr_stats(Array<const float, 2> natural_params, Array<const std::int32_t> offsets,
                          Array<const float, 2> feats, Array<const std::int32_t> frames,
                          Array<const std::int32_t> pdfs, Array<const float> posteriors,
                          Array<double, 2> linear, Array<double, 3> quadratic) {
  const Index dim = feats.shape[1], width = natural_params.shape[1];
  require(check_entries(natural_params, offsets, feats, frames, pdfs) == posteriors.size() &&
              linear.size() == dim && linear.shape[1] == dim + 1 && quadratic.size() == dim &&
              quadratic.shape[1] == dim + 1 && quadratic.shape[2] == dim + 1,
          "sizes disagree");
  // Any point amid the data will do as the centre; a median ignores wild frames.
  std::vector<float> centre(dim), sample(std::min<Index>(frames.size(), 31));
  for (Index d = 0, size = sample.size(); d < dim && size > 0; d++) {
    for (Index s = 0; s < size; s++) {
      sample[s] = feats[frames[s * frames.size() / size]][d];
    }
    std::nth_element(sample.begin(), sample.begin() + size / 2, sample.end());
    centre[d] = sample[size / 2];
  }
  require(offsets.size() > 0, "the model is empty");
  std::vector<Index> starts(offsets.size());  // Of each pdf's entries, once they are sorted.
  for (Index e = 0; e < pdfs.size(); e++) {
    starts[pdfs[e] + 1]++;
  }
  return vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    auto size_of = [&](Index pdf) INLINED { return offsets[pdf + 1] - offsets[pdf]; };
    for (Index pdf = 0; pdf + 1 < offsets.size(); pdf++) {
      const Index count = starts[pdf + 1];
      const bool is_pooled = count && CmllrSums<S>::is_worth_pooling(count, size_of(pdf), dim);
      starts[pdf + 1] = starts[pdf] + (is_pooled ? count : 0);
    }
    std::vector<Index> next(starts);
    std::vector<const float *> pooled_frames(starts[offsets.size() - 1]);
    std::vector<const float *> pooled_posteriors(pooled_frames.size());

    CmllrSums<S> sums(dim, width, centre.data());
    const float *posterior = posteriors.data;
    float *mixed = nullptr;
    double count = 0;
    for (Index e = 0, latest = -1; e < frames.size(); e++) {
      const Index pdf = pdfs[e], first = offsets[pdf], size = size_of(pdf);
      if (starts[pdf] < starts[pdf + 1]) {
        pooled_frames[next[pdf]] = feats[frames[e]];
        pooled_posteriors[next[pdf]++] = posterior;
      } else {
        if (frames[e] != latest) {
          latest = frames[e];
          mixed = sums.add_frame(feats[latest]);
        }
        for (Index d = 0; d < width; d += S::lanes) {
          typename S::Floats sum = S::at(mixed + d);
          for (Index m = 0; m < size; m++) {
            sum += posterior[m] * S::at(natural_params[first + m] + d);
          }
          S::at(mixed + d) = sum;
        }
      }
      double weight = 0;
      for (Index m = 0; m < size; m++) {
        weight += *posterior++;
      }
      count += weight;
    }
    for (Index pdf = 0; pdf + 1 < offsets.size(); pdf++) {
      if (const Index first = starts[pdf], num_frames = starts[pdf + 1] - first; num_frames) {
        sums.add_pdf(natural_params[offsets[pdf]], size_of(pdf), &pooled_frames[first],
                     &pooled_posteriors[first], num_frames);
      }
    }
    sums.finish(linear, quadratic);
    return count;
  });
}

}  // namespace adapt_tools
