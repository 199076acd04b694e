// A small matrix product whose sums stay in the vector registers.
#pragma once

#include "simd.h"

namespace adapt_tools {

// Rows that are padded to a multiple of this hold whole tiles, at every vector width.
constexpr Index kStripMultiple = 48;

// A tile is `rows` by `width`. The default sizes are the largest whose sums, with a few operands,
// fit in the processor's registers: 32 with AVX-512, and otherwise 16.
template <class S, Index Vectors = S::lanes == 4 ? 2 : 3, Index Rows = S::lanes == 16 ? 8 : 4>
struct Tile {
  static constexpr Index rows = Rows, width = Vectors * S::lanes;

  // out[r * width + c] = sum over d of left[r * row_step + d * step] * right[d * right_step + c]
  INLINED static void multiply(const float *left, Index row_step, Index step, const float *right,
                               Index right_step, Index depth, float *out) {
    typename S::Floats sums[rows][Vectors] = {};
    for (Index d = 0; d < depth; d++, left += step, right += right_step)
#pragma GCC unroll 8
      for (Index r = 0; r < rows; r++)
#pragma GCC unroll 3
        for (Index v = 0; v < Vectors; v++) {
          sums[r][v] += left[r * row_step] * S::at(right + v * S::lanes);
        }
#pragma GCC unroll 24
    for (Index v = 0; v < rows * Vectors; v++) {
      S::at(out + v * S::lanes) = sums[v / Vectors][v % Vectors];
    }
  }
};

}  // namespace adapt_tools
