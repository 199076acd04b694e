// Maximises count * log|det A| + sum_i (a_i k_i' - a_i G_i a_i' / 2), a row a_i at a time.
#pragma once

#include <cmath>

#include "simd.h"

namespace adapt_tools {

// A square matrix with rows padded to whole vectors. All work on it is sums of rows.
class Square {
 public:
  explicit Square(Index size) : size(size), stride(round_up(size, 8)), data_(size * stride) {}
  double *operator[](Index row) const { return data_ + row * stride; }

  // to += scale * from, for padded rows
  template <class S>
  INLINED void add_row(double *to, double scale, double *from) const {
    for (Index c = 0; c < stride; c += S::lanes / 2) {
      S::at(to + c) += scale * S::at(from + c);
    }
  }

  // out = row * this
  template <class S>
  INLINED void premultiply(const double *row, double *out) const {
    for (Index c = 0; c < stride; c += S::lanes / 2) {
      typename S::Doubles sum{};
      for (Index r = 0; r < size; r++) {
        sum += row[r] * S::at((*this)[r] + c);
      }
      S::at(out + c) = sum;
    }
  }

  // Gauss-Jordan elimination with row pivoting. A singular matrix leaves NaN or infinity.
  template <class S>
  INLINED void set_to_inverse(const double *matrix) {
    Square &self = *this;
    for (Index r = 0; r < size; r++) {
      std::copy_n(matrix + r * size, size, self[r]);
    }
    std::vector<Index> pivots(size);
    for (Index c = 0; c < size; c++) {
      Index &pivot = pivots[c];
      pivot = c;
      for (Index r = c + 1; r < size; r++) {
        if (std::abs(self[r][c]) > std::abs(self[pivot][c])) {
          pivot = r;
        }
      }
      if (pivot != c) {
        std::swap_ranges(self[c], self[c] + size, self[pivot]);
      }
      const double reciprocal = 1 / self[c][c];
      for (Index k = 0; k < size; k++) {
        self[c][k] *= reciprocal;
      }
      self[c][c] = 0;
      for (Index r = 0; r < size; r++) {
        if (r == c) {
          continue;
        }
        const double factor = -self[r][c];
        add_row<S>(self[r], factor, self[c]);
        self[r][c] = factor * reciprocal;
      }
      self[c][c] = reciprocal;
    }
    for (Index c = size - 1; c >= 0; c--) {
      if (pivots[c] != c) {
        for (Index r = 0; r < size; r++) {
          std::swap(self[r][c], self[r][pivots[c]]);
        }
      }
    }
  }

  const Index size, stride;

 private:
  Scratch<double> data_;
};

inline double update_rows(double count, Array<const double, 2> linear,
                          Array<const double, 3> quadratic, Index sweeps, Array<double, 2> matrix) {
  const Index n = matrix.size();
  for (Index size : {matrix.shape[1], linear.shape[0], linear.shape[1], quadratic.shape[0],
                     quadratic.shape[1], quadratic.shape[2]}) {
    require(size == n, "sizes disagree");
  }
  return vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    std::vector<Square> g_inverse;
    g_inverse.reserve(n);
    Square k_solved(n), inverse(n);
    double inflation = 0;
    for (Index i = 0; i < n; i++) {
      g_inverse.emplace_back(n).template set_to_inverse<S>(quadratic[i]);
      g_inverse[i].premultiply<S>(linear[i], k_solved[i]);
      for (Index j = 0; j < n; j++) {
        const double factor = g_inverse[i][j][j] * quadratic[i][j * n + j];
        if (!(factor > 0 && g_inverse[i][j][j] > 0)) {
          return double(INFINITY);
        }
        inflation = std::max(inflation, factor);
      }
    }
    Scratch<double> p(inverse.stride), p_solved(inverse.stride), change(inverse.stride);
    for (Index sweep = 0; sweep < sweeps; sweep++) {
      inverse.set_to_inverse<S>(matrix.data);  // Rounding builds up in the rank-one updates.
      for (Index i = 0; i < n; i++) {
        for (Index j = 0; j < n; j++) {
          p[j] = inverse[j][i];  // Cofactors, up to a scale.
        }
        g_inverse[i].premultiply<S>(p, p_solved);
        double pp = 0, pk = 0;
        for (Index j = 0; j < n; j++) {
          pp += p[j] * p_solved[j];
          pk += p[j] * k_solved[i][j];
        }
        // Of the roots of pp alpha^2 + pk alpha = count, the smaller has the higher objective.
        const double alpha =
            2 * count / (pk + std::copysign(std::sqrt(pk * pk + 4 * pp * count), pk));
        for (Index j = 0; j < n; j++) {
          matrix[i][j] = alpha * p_solved[j] + k_solved[i][j];
        }

        // Only one row has changed, so the Sherman-Morrison formula updates the inverse in n^2
        // steps, where inverting again would take n^3.
        inverse.premultiply<S>(matrix[i], change);
        const double scale = -1 / change[i];
        change[i] -= 1;
        for (Index j = 0; j < n; j++) {
          inverse.add_row<S>(inverse[j], scale * p[j], change);
        }
      }
    }
    return inflation;
  });
}

}  // namespace adapt_tools
