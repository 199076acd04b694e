// Many small positive definite systems, for which a call to LAPACK costs more than the work.
#pragma once

#include <cmath>

#include "simd.h"

namespace adapt_tools {

inline void solve_rows(Array<const double, 2> quadratics, Array<const double, 2> linear,
                       Array<const double, 2> stiffness, Array<double, 2> rows) {
  const Index n = rows.shape[1], stride = round_up(n + 1, 8);
  for (auto given : {linear, stiffness}) {
    require(given.size() == rows.size() && given.shape[1] == n, "sizes disagree");
  }
  require(quadratics.size() == rows.size() && quadratics.shape[1] == n * (n + 1) / 2,
          "sizes disagree");
  Scratch<double> work(n * stride);  // The upper triangle, and in column n the right-hand side.
  vectorized([&](auto simd) INLINED {
    using S = decltype(simd);
    constexpr Index lanes = S::lanes / 2;
    auto row = [&](Index r) INLINED { return work + r * stride; };
    for (Index i = 0; i < rows.size(); i++) {
      const double *g = quadratics[i];
      double *w = rows[i];
      // One pass over the packed G both unpacks it and forms the right-hand side, k - G w.
      for (Index c = 0; c < n; c++) {
        double slope = linear[i][c];
        for (Index r = 0; r < c; r++, g++) {
          row(r)[c] = *g;
          slope -= *g * w[r];
          row(r)[n] -= *g * w[c];
        }
        row(c)[c] = *g * (1 + 1e-10) + stiffness[i][c] + 1e-30;
        row(c)[n] = slope - *g * w[c];
        g++;
      }
      // Gaussian elimination needs no pivoting on a positive definite matrix. An infinite pivot
      // gives a scale of 0, which leaves its element as it is.
      for (Index p = 0; p < n; p++) {
        const double scale = -1 / row(p)[p];
        row(p)[p] = scale;
        for (Index r = p + 1; r < n; r++) {
          const double factor = row(p)[r] * scale;
          for (Index c = r / lanes * lanes; c <= n; c += lanes) {
            S::at(row(r) + c) += factor * S::at(row(p) + c);
          }
        }
      }
      // Back substitution. The diagonal now holds minus the reciprocals of the pivots.
      for (Index p = n - 1; p >= 0; p--) {
        const double step = -row(p)[n] * row(p)[p];
        for (Index r = 0; r < p; r++) {
          row(r)[n] -= row(r)[p] * step;
        }
        w[p] += step;
      }
      std::fill_n(+work, n * stride, 0.0);
    }
  });
}

}  // namespace adapt_tools
