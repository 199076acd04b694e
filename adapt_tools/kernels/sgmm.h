// Subspace GMMs. In frame t, substate m and the k-th selected Gaussian i have the log-likelihood
//   bases[t][k] + normalizers[i][m] + projections[t][k] . columns[:, m]
// where `columns` are the substates' vectors. Vector instructions run along m.
#pragma once

#include <cmath>

#include "full_gmm.h"

namespace adapt_tools {

// Computes those log-likelihoods for one frame and a run of substates, as a small matrix product.
struct SubstateScores {
  Array<const float, 2> columns, normalizers;
  Array<const std::int32_t, 2> selection;
  Array<const float, 2> bases;
  Array<const float, 3> projections;
  const Index chosen = selection.shape[1], depth = columns.size(), stride = columns.shape[1];
  const Index padded = round_up(chosen, 8);
  Scratch<float> spare{padded * depth};

  void check() const {
    require(normalizers.shape[1] == stride && stride % kStripMultiple == 0 && chosen > 0 &&
                bases.size() == selection.size() && bases.shape[1] == chosen &&
                projections.size() == selection.size() && projections.shape[1] == chosen &&
                projections.shape[2] == depth,
            "sizes disagree");
    check_selection(selection, normalizers.size());
  }

  // Fills out[k * T::width + c] for the substates from `first` on. It needs `padded` rows.
  template <class S, class T>
  INLINED void fill(Index t, Index first, float *out) const {
    const float *z = projections[t];
    if (t * chosen + padded > selection.size() * chosen) {  // A tile would read past the end.
      std::copy_n(z, chosen * depth, +spare);
      z = spare;
    }
    for (Index k = 0; k < chosen; k++) {
      for (Index c = 0; c < T::width + kMaxLanes; c += kMaxLanes) {
        __builtin_prefetch(normalizers[selection[t][k]] + first + std::min(c, T::width - 1));
      }
    }
    for (Index k = 0; k < chosen; k += T::rows) {
      T::multiply(z + k * depth, depth, 1, columns.data + first, stride, depth, out + k * T::width);
    }
    for (Index k = 0; k < chosen; k++) {
      for (Index c = 0; c < T::width; c += S::lanes) {
        S::at(out + k * T::width + c) +=
            S::at(normalizers[selection[t][k]] + first + c) + bases[t][k];
      }
    }
  }

  // Adds up one vector's width of a filled tile over the Gaussians, as peak + log(total).
  template <class S>
  INLINED void sum_gaussians(const float *tile, Index width, typename S::Floats &peak,
                             typename S::Floats &total) const {
    total = typename S::Floats{};
    peak = total - INFINITY;
    for (Index k = 0; k < chosen; k++) {
      typename S::Floats score = S::at(tile + k * width);
      peak = score > peak ? score : peak;
    }
    for (Index k = 0; k < chosen; k++) {
      typename S::Floats score = S::at(tile + k * width) - peak;
      S::exponentiate(score);
      total += score;
    }
  }
};

// The outer loop is over runs of substates, so that a run's vectors stay in the cache while all of
// the frames pass by.
inline void sum_substates(Array<const float, 2> columns, Array<const float, 2> normalizers,
                          Array<const std::int32_t, 2> selection, Array<const float, 2> bases,
                          Array<const float, 3> projections, Array<float, 2> peaks,
                          Array<float, 2> totals) {
  const SubstateScores scores{columns, normalizers, selection, bases, projections};
  scores.check();
  for (auto out : {peaks, totals}) {
    require(out.size() <= scores.stride && out.size() == peaks.size() &&
                out.shape[1] >= selection.size(),
            "sizes disagree");
  }
  Scratch<float> tile(scores.padded * kStripMultiple);
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    using T = Tile<S>;
    for (Index first = 0; first < peaks.size(); first += T::width) {
      for (Index t = 0; t < selection.size(); t++) {
        scores.fill<S, T>(t, first, tile);
        float tops[T::width], sums[T::width];
        for (Index c = 0; c < T::width; c += S::lanes) {
          typename S::Floats peak, total;
          scores.sum_gaussians<S>(tile + c, T::width, peak, total);
          S::at(tops + c) = peak;
          S::at(sums + c) = total;
        }
        for (Index c = 0; c < std::min(T::width, peaks.size() - first); c++) {
          peaks[first + c][t] = tops[c];
          totals[first + c][t] = sums[c];
        }
      }
    }
  });
}

// Checks a pdf, and returns its number of substates.
inline Index checked_size(Array<const std::int32_t> firsts, Array<const std::int32_t> offsets,
                          Index num_substates, Index num_weights, Index pdf) {
  require(0 <= pdf && pdf < firsts.size() && pdf + 1 < offsets.size(), "a pdf is out of range");
  const Index start = offsets[pdf], size = offsets[pdf + 1] - start;
  require(0 <= start && 0 < size && start + size <= num_weights && 0 <= firsts[pdf] &&
              firsts[pdf] + size <= num_substates,
          "a substate is out of range");
  return size;
}

// Checks (frame, pdf) entries, and returns how many posteriors they have and the largest mixture.
inline std::pair<Index, Index> check_mixtures(Array<const std::int32_t> firsts,
                                              Array<const std::int32_t> offsets,
                                              Index num_substates, Index num_weights,
                                              Array<const std::int32_t, 2> selection,
                                              Array<const std::int32_t> frames,
                                              Array<const std::int32_t> pdfs) {
  require(offsets.size() == firsts.size() + 1 && pdfs.size() == frames.size(), "sizes disagree");
  Index total = 0, largest = 0;
  for (Index e = 0; e < frames.size(); e++) {
    require(0 <= frames[e] && frames[e] < selection.size(), "a frame is out of range");
    const Index size = checked_size(firsts, offsets, num_substates, num_weights, pdfs[e]);
    total += size * selection.shape[1];
    largest = std::max(largest, size);
  }
  return {total, largest};
}

// A pdf has few substates, so its tiles are one vector wide. Lanes past its last substate get a log
// weight of minus infinity, and so no posterior.
inline void substate_posteriors(Array<const float, 2> columns, Array<const float, 2> normalizers,
                                Array<const std::int32_t, 2> selection, Array<const float, 2> bases,
                                Array<const float, 3> projections, Array<const std::int32_t> firsts,
                                Array<const std::int32_t> offsets, Array<const float> log_weights,
                                Array<const std::int32_t> frames, Array<const std::int32_t> pdfs,
                                Array<const float> weights, Array<float> posteriors,
                                Array<float> loglikes) {
  const SubstateScores scores{columns, normalizers, selection, bases, projections};
  scores.check();
  const auto sizes = check_mixtures(firsts, offsets, scores.stride - kMaxLanes, log_weights.size(),
                                    selection, frames, pdfs);
  require(sizes.first == posteriors.size() && weights.size() == frames.size() &&
              loglikes.size() == frames.size(),
          "sizes disagree");
  Scratch<float> tiles(scores.padded * round_up(sizes.second, kMaxLanes));
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    using Floats = typename S::Floats;
    const Index chosen = scores.chosen;
    float *out = posteriors.data;
    for (Index e = 0; e < frames.size(); e++) {
      const Index start = offsets[pdfs[e]], size = offsets[pdfs[e] + 1] - start;
      auto cell = [&](Index k, Index m)
                      INLINED { return tiles + m * scores.padded + k * S::lanes; };
      Floats peaks = Floats{} - INFINITY, sums{};
      for (Index m = 0; m < size; m += S::lanes) {
        scores.fill<S, Tile<S, 1>>(frames[e], firsts[pdfs[e]] + m, cell(0, m));
        float priors[S::lanes];
        for (Index c = 0; c < S::lanes; c++) {
          priors[c] = m + c < size ? log_weights[start + m + c] : -INFINITY;
        }
        for (Index k = 0; k < chosen; k++) {
          const Floats score = S::at(cell(k, m)) + S::at(priors);
          S::at(cell(k, m)) = score;
          peaks = score > peaks ? score : peaks;
        }
      }
      float peak = -INFINITY;
      for (Index c = 0; c < S::lanes; c++) {
        peak = std::max(peak, +peaks[c]);
      }
      for (Index m = 0; m < size; m += S::lanes) {
        for (Index k = 0; k < chosen; k++) {
          Floats share = S::at(cell(k, m)) - peak;
          S::exponentiate(share);
          // Most are next to nothing, and zeros cost nothing to accumulate.
          share = share > 1e-6f ? share : Floats{};
          S::at(cell(k, m)) = share;
          sums += share;
        }
      }
      const float total = S::sum(sums), scale = weights[e] / total;
      for (Index k = 0; k < chosen; k++) {
        for (Index m = 0; m < size; m += S::lanes) {
          for (Index c = 0; c < std::min<Index>(S::lanes, size - m); c++) {
            *out++ = cell(k, m)[c] * scale;
          }
        }
      }
      loglikes[e] = peak + std::log(total);
    }
  });
}

// Posteriors below `least` are pooled, and whichever of them fills the pool gets all of it. That is
// unbiased, as random pruning is, but keeps the total count and needs no random numbers.
inline void add_occupancy(Array<const float, 2> vectors, Array<const std::int32_t> firsts,
                          Array<const std::int32_t> offsets, Array<const std::int32_t, 2> selection,
                          Array<const float, 3> projections, Array<const std::int32_t> frames,
                          Array<const std::int32_t> pdfs, Array<const float> posteriors,
                          float least, Array<double, 2> counts, Array<double> mixture_counts,
                          Array<double, 2> sums, Array<float, 2> shares, Array<float, 3> mixed) {
  const Index chosen = selection.shape[1], size = vectors.size();
  const Index summed = sums.shape[1], mixing = mixed.shape[2];
  require(
      check_mixtures(firsts, offsets, size, mixture_counts.size(), selection, frames, pdfs).first ==
              posteriors.size() &&
          counts.size() == size && sums.size() == size && projections.shape[2] == summed &&
          mixing <= vectors.shape[1],
      "sizes disagree");
  for (const Index *shape : {+projections.shape, +shares.shape, +mixed.shape}) {
    require(shape[0] == selection.size() && shape[1] == chosen, "sizes disagree");
  }
  check_selection(selection, counts.shape[1]);
  vectorized([&](auto) INLINED {
    const float *posterior = posteriors.data;
    float pool = least / 2;
    for (Index e = 0; e < frames.size(); e++) {
      const Index t = frames[e], first = firsts[pdfs[e]], start = offsets[pdfs[e]];
      for (Index k = 0; k < chosen; k++) {
        const float *z = projections[t] + k * summed;
        float *__restrict mixture = mixed[t] + k * mixing;
        for (Index m = 0; m < offsets[pdfs[e] + 1] - start; m++) {
          float weight = *posterior++;
          if (std::abs(weight) < least) {
            pool += std::abs(weight);
            if (pool < least) {
              continue;
            }
            pool -= least;
            weight = std::copysign(least, weight);
          } else if (weight == 0) {
            continue;
          }
          counts[first + m][selection[t][k]] += weight;
          mixture_counts[start + m] += weight;
          shares[t][k] += weight;
          double *__restrict sum = sums[first + m];
          for (Index s = 0; s < summed; s++) {
            sum[s] += weight * z[s];
          }
          for (Index s = 0; s < mixing; s++) {
            mixture[s] += weight * vectors[first + m][s];
          }
        }
      }
    }
  });
}

}  // namespace adapt_tools
