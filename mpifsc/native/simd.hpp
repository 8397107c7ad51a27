// Vectors of doubles as wide as the instruction set allows, and exp and sincos on them.
#pragma once

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

#ifdef __AVX2__
#include <immintrin.h>
#endif

#define FORCE_INLINE inline __attribute__((always_inline))

namespace KERNELS {

#if defined(__AVX512F__)
constexpr int kLanes = 8;
#elif defined(__AVX2__)
constexpr int kLanes = 4;
#else
constexpr int kLanes = 2;
#endif

using Lanes = double __attribute__((vector_size(8 * kLanes)));
using Bits = std::uint64_t __attribute__((vector_size(8 * kLanes)));

constexpr double kPi = 3.14159265358979323846;

FORCE_INLINE Lanes splat(double value) { return value - Lanes{}; }

FORCE_INLINE double sum(Lanes values) {
  double total = 0;
  for (int lane = 0; lane < kLanes; ++lane) total += values[lane];
  return total;
}

FORCE_INLINE double smallest(Lanes values) {
  double least = values[0];
  for (int lane = 1; lane < kLanes; ++lane) least = values[lane] < least ? values[lane] : least;
  return least;
}

FORCE_INLINE Lanes inverse_sqrt(Lanes x) {
#if defined(__AVX512F__)
  // A quartic step takes the 14-bit estimate to full precision.
  const Lanes y = _mm512_maskz_rsqrt14_pd(0xff, x);
  const Lanes e = 1.0 - (x * y) * y;
  return y + (y * e) * (0.5 + e * (0.375 + e * 0.3125));
#elif defined(__AVX2__)
  return 1.0 / Lanes(_mm256_sqrt_pd(x));
#else
  return 1.0 / Lanes{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

constexpr std::array<double, 24> kInverseFactorial = [] {
  std::array<double, 24> table{1.0};
  for (int n = 1; n < 24; ++n) table[n] = table[n - 1] / n;
  return table;
}();

// Adding this leaves the nearest integer in the low bits of a double.
constexpr double kRounder = 6755399441055744.0;

// For x <= 0.
FORCE_INLINE Lanes exp(Lanes x) {
  x = x < -700.0 ? splat(-700.0) : x;
  const Lanes shifted = x * 1.4426950408889634 + kRounder;
  const Lanes n = shifted - kRounder;
  const Lanes r = (x - n * 0.6931471803691238) - n * 1.9082149292705877e-10;
  Lanes series = splat(kInverseFactorial[12]);
  for (int power = 11; power >= 0; --power) series = series * r + kInverseFactorial[power];
  return Lanes(Bits(series) + (Bits(shifted) << 52));
}

FORCE_INLINE void sincos(Lanes x, Lanes& sine, Lanes& cosine) {
  const Lanes shifted = x * (1 / kPi) + kRounder;
  const Lanes n = shifted - kRounder;
  const Lanes r = (x - n * 3.1415926534682512) - n * 1.2154201013012384e-10;
  const Lanes square = -(r * r);
  Lanes odd = splat(kInverseFactorial[19]), even = splat(kInverseFactorial[20]);
  for (int power = 17; power >= 1; power -= 2) odd = odd * square + kInverseFactorial[power];
  for (int power = 18; power >= 0; power -= 2) even = even * square + kInverseFactorial[power];
  const Bits sign = Bits(shifted) << 63;
  sine = Lanes(Bits(odd * r) ^ sign);
  cosine = Lanes(Bits(even) ^ sign);
}

// Swaps the lane index with the array index.
FORCE_INLINE void transpose(Lanes (&rows)[kLanes]) {
  Bits index;
  for (int lane = 0; lane < kLanes; ++lane) index[lane] = lane;
#pragma GCC unroll 3
  for (int step = 1; step < kLanes; step *= 2) {
    const Bits low = (index & step) ? index - step + kLanes : index;
    const Bits high = low + step;
#pragma GCC unroll 8
    for (int row = 0; row < kLanes; ++row) {
      if (row & step) continue;
      const Lanes a = rows[row], b = rows[row + step];
#ifdef __clang__
      for (int lane = 0; lane < kLanes; ++lane) {
        rows[row][lane] = low[lane] < kLanes ? a[low[lane]] : b[low[lane] - kLanes];
        rows[row + step][lane] = high[lane] < kLanes ? a[high[lane]] : b[high[lane] - kLanes];
      }
#else
      rows[row] = __builtin_shuffle(a, b, low);
      rows[row + step] = __builtin_shuffle(a, b, high);
#endif
    }
  }
}

FORCE_INLINE Lanes load(const double* from) {
  Lanes values;
  std::memcpy(&values, from, sizeof values);
  return values;
}

FORCE_INLINE void store(double* to, Lanes values) { std::memcpy(to, &values, sizeof values); }

}  // namespace KERNELS
