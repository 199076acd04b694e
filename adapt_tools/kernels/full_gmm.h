// Full-covariance Gaussians, of which each frame has selected a few.
#pragma once

#include "tile.h"

inline void check_selection(Array<const std::int32_t, 2> selection, Index num_gaussians) {
  for (Index p = 0; p < selection.size() * selection.shape[1]; p++) {
    require(0 <= selection.data[p] && selection.data[p] < num_gaussians,
            "a Gaussian is out of range");
  }
}

// Frames that share a Gaussian are brought together, so that its matrices are loaded once for many.
inline void project(Array<const float, 2> centres, Array<const float, 3> whiteners,
                    Array<const float, 3> maps, Array<const float, 2> feats,
                    Array<const std::int32_t, 2> selection, Array<float, 2> distances,
                    Array<float, 3> projections) {
  const Index size = centres.size(), dim = centres.shape[1], depth = projections.shape[2];
  const Index num_frames = feats.size(), chosen = selection.shape[1], kChunk = 1024;
  require(feats.shape[1] == dim && whiteners.size() == size && whiteners.shape[1] == dim &&
              whiteners.shape[2] == round_up(dim, kStripMultiple) && maps.size() == size &&
              maps.shape[1] == dim && maps.shape[2] == round_up(depth, kStripMultiple) &&
              selection.size() == num_frames && distances.size() == num_frames &&
              distances.shape[1] == chosen && projections.size() == num_frames &&
              projections.shape[1] == chosen,
          "sizes disagree");
  check_selection(selection, size);
  struct Pair {
    std::int32_t frame, rank;
  };
  std::vector<std::vector<Pair>> users(size);
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    using T = Tile<S>;
    Scratch<float> centred(T::rows * dim), product(T::rows * T::width);
    for (Index start = 0; start < num_frames; start += kChunk) {
      for (auto &pairs : users) {
        pairs.clear();
      }
      for (std::int32_t t = start; t < std::min(start + kChunk, num_frames); t++) {
        for (std::int32_t k = 0; k < chosen; k++) {
          users[selection[t][k]].push_back({t, k});
        }
      }
      for (Index i = 0; i < size; i++) {
        for (Index done = 0, all = users[i].size(); done < all; done += T::rows) {
          const Pair *pairs = users[i].data() + done;
          const Index rows = std::min(T::rows, all - done);
          for (Index r = 0; r < rows; r++) {
            const float *x = feats[pairs[r].frame], *centre = centres[i];
            float *__restrict row = centred + r * dim;
            for (Index d = 0; d < dim; d++) {
              row[d] = x[d] - centre[d];
            }
          }
          typename S::Floats squares[T::rows] = {};
          for (Index c = 0; c < dim; c += T::width) {
            T::multiply(centred, dim, 1, whiteners[i] + c, whiteners.shape[2], dim, product);
            for (Index r = 0; r < T::rows; r++) {
              for (Index v = r * T::width; v < (r + 1) * T::width; v += S::lanes) {
                squares[r] += S::at(product + v) * S::at(product + v);
              }
            }
          }
          for (Index r = 0; r < rows; r++) {
            distances[pairs[r].frame][pairs[r].rank] = S::sum(squares[r]);
          }
          for (Index c = 0; c < depth; c += T::width) {
            T::multiply(centred, dim, 1, maps[i] + c, maps.shape[2], dim, product);
            for (Index r = 0; r < rows; r++) {
              std::copy_n(product + r * T::width, std::min(T::width, depth - c),
                          projections[pairs[r].frame] + pairs[r].rank * depth + c);
            }
          }
        }
      }
    }
  });
}
