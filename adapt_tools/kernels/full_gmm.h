// Full-covariance Gaussians, of which each frame has selected a few.
#pragma once

#include "tile.h"

namespace adapt_tools {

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
            const Index stride = whiteners.shape[2];  // The rows above c are 0 in these columns.
            T::multiply(centred + c, dim, 1, whiteners[i] + c * stride + c, stride, dim - c,
                        product);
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

// Adds a[0] * x[0] + ... + a[3] * x[3] to a row, where the four x are consecutive rows too.
INLINED inline void add_four_rows(const double (&a)[4], const double *x, Index width,
                                  double *__restrict row) {
  for (Index c = 0; c < width; c++) {
    row[c] += a[0] * x[c] + a[1] * x[width + c] + a[2] * x[2 * width + c] + a[3] * x[3 * width + c];
  }
}

// Here too the frames are taken by Gaussian, so that its sums stay in the cache.
inline void add_gaussian_moments(Array<const float, 2> centres, Array<const float, 2> feats,
                                 Array<const std::int32_t, 2> selection,
                                 Array<const float, 2> posteriors, Array<const float, 3> others,
                                 Array<double, 3> squares, Array<double, 3> products) {
  const Index size = centres.size(), dim = centres.shape[1], width = dim + 1;
  const Index chosen = selection.shape[1], depth = others.shape[2];
  require(feats.shape[1] == dim && selection.size() == feats.size() &&
              posteriors.size() == feats.size() && posteriors.shape[1] == chosen &&
              others.size() == feats.size() && others.shape[1] == chosen &&
              squares.size() == size && squares.shape[1] == width && squares.shape[2] == width &&
              products.size() == size && products.shape[1] == depth && products.shape[2] == width,
          "sizes disagree");
  check_selection(selection, size);
  std::vector<std::vector<Index>> users(size);  // Indices into the flattened selection.
  for (Index p = 0; p < feats.size() * chosen; p++) {
    if (posteriors.data[p] != 0) {
      users[selection.data[p]].push_back(p);
    }
  }
  Scratch<double> x(4 * width);
  vectorized([&](auto) INLINED {
    for (Index i = 0; i < size; i++) {
      for (Index done = 0, all = users[i].size(); done < all; done += 4) {
        Index pairs[4];
        for (Index n = 0; n < 4; n++) {
          pairs[n] = users[i][std::min(done + n, all - 1)];
          const double present = done + n < all;  // The last four are filled up with zeros.
          const float *frame = feats[pairs[n] / chosen], *centre = centres[i];
          for (Index d = 0; d < dim; d++) {
            x[n * width + d] = present * (double(frame[d]) - centre[d]);
          }
          x[n * width + dim] = present;
        }
        double factors[4];
        for (Index r = 0; r < width; r++) {
          for (Index n = 0; n < 4; n++) {
            factors[n] = posteriors.data[pairs[n]] * x[n * width + r];
          }
          add_four_rows(factors, x, width, squares[i] + r * width);
        }
        for (Index r = 0; r < depth; r++) {
          for (Index n = 0; n < 4; n++) {
            factors[n] = others.data[pairs[n] * depth + r];
          }
          add_four_rows(factors, x, width, products[i] + r * width);
        }
      }
    }
  });
}

}  // namespace adapt_tools
