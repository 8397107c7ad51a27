// Bessel functions of a run of orders.
#pragma once

#include <algorithm>
#include <vector>

#include "simd.hpp"

namespace KERNELS {

// out[j][i] = J of order first + j at x[i] ≥ 0. The ratios of successive orders follow downwards
// from where J has died, and J₀ + 2 J₂ + 2 J₄ + ... = 1 sets the scale.
inline void bessel_table(const double* x, size_t size, int first, int orders, double* out) {
  const int last = first + orders - 1;
  std::vector<Lanes> ratios(last + 2);
  for (size_t i = 0; i < size; i += kLanes) {
    const size_t count = std::min<size_t>(kLanes, size - i);
    Lanes at{}, ratio{}, tail{};
    std::memcpy(&at, x + i, count * sizeof(double));
    const double largest = -smallest(-at);
    const int start = int(std::max<double>(last, largest) + 6 + 11 * std::cbrt(largest));
    for (int n = start; n > 0; --n) {
      const Lanes divisor = 2.0 * n - at * ratio;
      ratio = at / (divisor == 0 ? splat(1e-100) : divisor);
      tail = ratio * (n % 2 ? tail : tail + 2.0);
      if (n <= last + 1) ratios[n] = ratio;
    }
    Lanes value = 1.0 / (1.0 + tail);
    for (int n = 0; n <= last; value *= ratios[++n]) {
      // Subnormal numbers would slow all that follows.
      value = (value < 0 ? -value : value) < 1e-60 && at < double(n) ? Lanes{} : value;
      if (n >= first) std::memcpy(out + (n - first) * size + i, &value, count * sizeof(double));
    }
  }
}

}  // namespace KERNELS
