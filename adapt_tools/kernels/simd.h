// One source for every processor: a kernel is a generic lambda, compiled for each vector width.
#pragma once

#include <algorithm>
#include <vector>

#include "binding.h"

namespace adapt_tools {

#define INLINED __attribute__((always_inline))

template <class T, int Bytes>
struct Vector {
  typedef T Type __attribute__((vector_size(Bytes), aligned(sizeof(T)), may_alias));
};

// The types and the arithmetic for vectors of `Lanes` floats. `at` views memory as such a vector,
// and needs no alignment.
template <int Lanes>
struct Simd {
  static constexpr int lanes = Lanes;
  using Floats = typename Vector<float, 4 * Lanes>::Type;
  using Doubles = typename Vector<double, 4 * Lanes>::Type;
  using Ints = typename Vector<std::int32_t, 4 * Lanes>::Type;

  INLINED static Floats &at(float *address) { return *reinterpret_cast<Floats *>(address); }
  INLINED static Doubles &at(double *address) { return *reinterpret_cast<Doubles *>(address); }
  INLINED static const Floats &at(const float *address) {
    return *reinterpret_cast<const Floats *>(address);
  }

  // Adds up the lanes, by adding the two halves until four lanes are left.
  INLINED static float sum(const Floats &x) {
    if constexpr (Lanes == 4) {
      return (x[0] + x[2]) + (x[1] + x[3]);
    } else {
      using Half = Simd<Lanes / 2>;
      auto parts = reinterpret_cast<const float *>(&x);
      return Half::sum(Half::at(parts) + Half::at(parts + Lanes / 2));
    }
  }

  // Replaces x <= 0 by exp(x), to 3e-7. Below -60 it gives exp(-60), which keeps denormals away.
  // With x = n log 2 + r, exp(x) is 2^n exp(r). A short Taylor series gives exp(r), and 2^n is made
  // by writing n into the exponent bits of a float.
  INLINED static void exponentiate(Floats &x) {
    x = x > -60.0f ? x : Floats{} - 60.0f;
    Ints n = __builtin_convertvector(x * 1.44269504f - 0.5f, Ints);
    Floats whole = __builtin_convertvector(n, Floats);
    Floats r = x - whole * 0.693359375f + whole * 2.12194440e-4f;  // log 2, in two parts
    Floats series = r * (1 / 720.0f) + 1 / 120.0f;
    for (float term : {1 / 24.0f, 1 / 6.0f, 0.5f, 1.0f, 1.0f}) {
      series = series * r + term;
    }
    x = series * (Floats)((n + 127) << 23);
  }

  // Replaces a finite x >= 1 by log(x), to 3e-7. With x = 2^n m, and m within a factor of sqrt(2)
  // of 1, log(m) = 2 atanh((m - 1) / (m + 1)), whose series converges fast.
  INLINED static void take_log(Floats &x) {
    const Ints n = ((Ints)(x * 1.41421356f) >> 23) - 127;
    const Floats m = (Floats)((Ints)x - (n << 23)), r = (m - 1.0f) / (m + 1.0f);
    Floats series = r * r * (2 / 7.0f) + 2 / 5.0f;
    for (float term : {2 / 3.0f, 2.0f}) {
      series = series * r * r + term;
    }
    x = series * r + __builtin_convertvector(n, Floats) * 0.693147181f;
  }
};

constexpr Index kMaxLanes = 16;

inline Index round_up(Index size, Index step) { return (size + step - 1) / step * step; }

// Zeroed working space that starts on a cache line.
template <class T>
class Scratch {
 public:
  explicit Scratch(Index size) : storage_(size + 64 / sizeof(T)) {
    start_ = reinterpret_cast<T *>(round_up(reinterpret_cast<Index>(storage_.data()), 64));
  }
  // A copy would point into the original. A move keeps the vector's memory, and so the pointer.
  Scratch(const Scratch &) = delete;
  Scratch &operator=(const Scratch &) = delete;
  Scratch(Scratch &&) = default;
  Scratch &operator=(Scratch &&) = default;

  operator T *() const { return start_; }

 private:
  std::vector<T> storage_;
  T *start_;
};

inline Index supported_lanes() {
#ifdef __x86_64__
  __builtin_cpu_init();
  if (__builtin_cpu_supports("avx512vl")) {
    return 16;
  }
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    return 8;
  }
#endif
  return 4;
}

inline Index lanes_in_use = supported_lanes();

inline Index limit_lanes(Index most) { return lanes_in_use = std::min(most, supported_lanes()); }

#ifdef __x86_64__
template <class Kernel>
__attribute__((target("avx512f,avx512vl,fma"))) auto with_avx512(Kernel kernel) {
  return kernel(Simd<16>{});
}

template <class Kernel>
__attribute__((target("avx2,fma"))) auto with_avx2(Kernel kernel) {
  return kernel(Simd<8>{});
}
#endif

// The kernel and all that it calls must be INLINED, to be compiled for the chosen instructions.
template <class Kernel>
auto vectorized(Kernel kernel) {
#ifdef __x86_64__
  if (lanes_in_use >= 16) {
    return with_avx512(kernel);
  }
  if (lanes_in_use >= 8) {
    return with_avx2(kernel);
  }
#endif
  return kernel(Simd<4>{});
}

}  // namespace adapt_tools
