// CMLLR statistics for diagonal GMMs, where nearly all of the time goes.
//
// With z = [x, 1] of length n, and a frame's posterior-weighted parameters [a, b], they are
// K[i] = sum a[i] z and G[i] = sum b[i] z z'. G is one matrix product, of b with the distinct
// products z[j] z[k]. Those are numbered c = 0, 1, ... with j = c mod n and k = c mod (n + 1):
// the first (n + 1)^2 / 2 cover every pair, and a run of them is a product of two runs of z.
//
// Frames are centred, multiplied in float32 a short chunk at a time, and summed in float64.
#pragma once

#include "gmm.h"
#include "tile.h"

template <class S>
class CmllrSums {
  static constexpr Index kRows = Tile<S>::rows, kStrip = Tile<S>::width, kChunk = 128;

 public:
  CmllrSums(Index dim, Index width, const float *centre)
      : dim_(dim), n_(dim + 1), width_(width), centre_(centre), rows_(round_up(dim, kRows)),
        num_pairs_((n_ + 1) * (n_ + 1) / 2), cycle_(round_up(n_ + 1 + kStrip, kMaxLanes)),
        mixed_(kChunk * width + kRows), cycles_(kChunk * 2 * cycle_), strip_(kChunk * kStrip),
        linear_(rows_ * round_up(n_, kStrip)), quadratic_(rows_ * round_up(num_pairs_, kStrip)) {}

  // Starts a frame, and returns its [a, b] for the caller to add to.
  INLINED float *add_frame(const float *x) {
    if (filled_ == kChunk) flush();
    float *z = cycles_ + filled_ * 2 * cycle_, *padded = z + cycle_;
    for (Index d = 0; d < dim_; d++) z[d] = padded[d] = x[d] - centre_[d];
    z[dim_] = padded[dim_] = 1;
    for (Index d = n_; d < cycle_; d++) z[d] = z[d - n_];
    for (Index d = n_ + 1; d < cycle_; d++) padded[d] = padded[d - n_ - 1];
    float *mixed = mixed_ + filled_++ * width_;
    for (Index d = 0; d < width_; d += S::lanes) S::at(mixed + d) = typename S::Floats{};
    return mixed;
  }

  // Writes K and G for the frames as they were before centring.
  INLINED void finish(Array<double, 2> linear, Array<double, 3> quadratic) {
    flush();
    for (Index i = 0; i < dim_; i++) {
      double *k = linear[i], *g = quadratic[i], *last = g + dim_ * n_;
      for (Index c = 0; c < n_; c++) k[c] = *cell(linear_, i, c);
      for (Index c = 0, row = 0, column = 0; c < num_pairs_; c++) {
        if (column < n_) g[row * n_ + column] = g[column * n_ + row] = *cell(quadratic_, i, c);
        if (++row == n_) row = 0;
        if (++column == n_ + 1) column = 0;
      }
      for (Index c = 0; c < dim_; c++) k[c] += centre_[c] * k[dim_];
      for (Index j = 0; j < dim_; j++)
        for (Index c = 0; c < n_; c++) g[j * n_ + c] += centre_[j] * last[c];
      for (double *row = g; row <= last; row += n_) {
        const double total = row[dim_];
        for (Index c = 0; c < dim_; c++) row[c] += centre_[c] * total;
      }
    }
  }

 private:
  // Sums are stored strip by strip, in the order of their use.
  INLINED double *cell(double *sums, Index row, Index column) const {
    return sums + (column / kStrip * rows_ + row) * kStrip + column % kStrip;
  }

  INLINED void flush() {
    for (Index c = 0; c < n_; c += kStrip)
      multiply(mixed_, cycles_ + c, 2 * cycle_, cell(linear_, 0, c));
    for (Index c = 0; c < num_pairs_; c += kStrip) {
      const float *left = cycles_ + c % n_, *right = cycles_ + cycle_ + c % (n_ + 1);
      for (Index t = 0; t < filled_; t++, left += 2 * cycle_, right += 2 * cycle_)
        for (Index v = 0; v < kStrip; v += S::lanes)
          S::at(strip_ + t * kStrip + v) = S::at(left + v) * S::at(right + v);
      multiply(mixed_ + dim_, strip_, kStrip, cell(quadratic_, 0, c));
    }
    filled_ = 0;
  }

  // sums[i][c] += sum over t of scales[t][i] * strip[t][c]
  INLINED void multiply(const float *scales, const float *strip, Index stride, double *sums) const {
    for (Index i = 0; i < rows_; i += kRows, sums += kRows * kStrip) {
      float flat[kRows * kStrip];
      Tile<S>::multiply(scales + i, 1, width_, strip, stride, filled_, flat);
      for (Index c = 0; c < kRows * kStrip; c++) sums[c] += flat[c];
    }
  }

  const Index dim_, n_, width_;
  const float *centre_;
  const Index rows_, num_pairs_, cycle_;
  Index filled_ = 0;
  Scratch<float> mixed_;   // [a, b] of each frame
  Scratch<float> cycles_;  // z repeated, then [z, 0] repeated, for each frame
  Scratch<float> strip_;
  Scratch<double> linear_, quadratic_;
};

inline double cmllr_stats(Array<const float, 2> natural, Array<const std::int32_t> offsets,
                          Array<const float, 2> feats, Array<const std::int32_t> frames,
                          Array<const std::int32_t> pdfs, Array<const float> posteriors,
                          Array<double, 2> linear, Array<double, 3> quadratic) {
  const Index dim = feats.shape[1], width = natural.shape[1];
  require(check_entries(natural, offsets, feats, frames, pdfs) == posteriors.size() &&
              linear.size() == dim && linear.shape[1] == dim + 1 && quadratic.size() == dim &&
              quadratic.shape[1] == dim + 1 && quadratic.shape[2] == dim + 1,
          "sizes disagree");
  // Any point amid the data will do as the centre; a median ignores wild frames.
  std::vector<float> centre(dim), sample(std::min<Index>(frames.size(), 31));
  for (Index d = 0, size = sample.size(); d < dim && size > 0; d++) {
    for (Index s = 0; s < size; s++) sample[s] = feats[frames[s * frames.size() / size]][d];
    std::nth_element(sample.begin(), sample.begin() + size / 2, sample.end());
    centre[d] = sample[size / 2];
  }
  return vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    CmllrSums<S> sums(dim, width, centre.data());
    const float *posterior = posteriors.data;
    float *mixed = nullptr;
    double count = 0;
    for (Index e = 0; e < frames.size(); e++) {
      if (e == 0 || frames[e] != frames[e - 1]) mixed = sums.add_frame(feats[frames[e]]);
      const Index first = offsets[pdfs[e]], size = offsets[pdfs[e] + 1] - first;
      for (Index d = 0; d < width; d += S::lanes) {
        typename S::Floats sum = S::at(mixed + d);
        for (Index m = 0; m < size; m++) sum += posterior[m] * S::at(natural[first + m] + d);
        S::at(mixed + d) = sum;
      }
      for (Index m = 0; m < size; m++) count += *posterior++;
    }
    sums.finish(linear, quadratic);
    return count;
  });
}
