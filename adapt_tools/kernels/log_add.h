// Addition in the log domain.
#pragma once

#include <algorithm>
#include <cmath>

namespace adapt_tools {

// log(exp(a) + exp(b))
inline double log_add(double a, double b) {
  const double high = std::max(a, b), low = std::min(a, b);
  return low > high - 30 ? high + std::log1p(std::exp(low - high)) : high;
}

}  // namespace adapt_tools
