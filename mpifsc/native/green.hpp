// The kernels that pairs of triangles are integrated against, as functions of distance.
#pragma once

#include "rules.hpp"

namespace KERNELS {

// `current` multiplies f·f', `charge` div f div f', and `curl` f·((x - y) × f').
template <int Scalars, int Curls>
struct KernelValues {
  Lanes current[Scalars], charge[Scalars], curl[Curls];
};

// Integrals over a pair of triangles; entry 3i + j is between their functions i and j.
template <class T, int Scalars, int Curls>
struct PairSums {
  T current[Scalars][9], charge[Scalars], curl[Curls][9];
};

template <int Scalars, int Curls>
PairSums<double, Scalars, Curls> sum(const PairSums<Lanes, Scalars, Curls>& lanes) {
  PairSums<double, Scalars, Curls> total;
  for (int c = 0; c < Scalars; ++c) {
    total.charge[c] = sum(lanes.charge[c]);
    for (int i = 0; i < 9; ++i) total.current[c][i] = sum(lanes.current[c][i]);
  }
  for (int c = 0; c < Curls; ++c) {
    for (int i = 0; i < 9; ++i) total.curl[c][i] = sum(lanes.curl[c][i]);
  }
  return total;
}

// The powers of R in the Taylor series of the Green's function, which hold for every frequency.
struct Powers {
  static constexpr int kScalars = 12, kCurls = 12;

  FORCE_INLINE void evaluate(Lanes square, KernelValues<kScalars, kCurls>& out) const {
    const Lanes inverse = inverse_sqrt(square), distance = square * inverse;
    Lanes scalar = inverse * (1 / (4 * kPi)), curl = scalar * inverse * inverse;
    for (int p = 0; p < kScalars; ++p, scalar *= distance, curl *= distance) {
      out.current[p] = out.charge[p] = scalar;
      out.curl[p] = curl;
    }
  }
};
using Moments = PairSums<double, Powers::kScalars, Powers::kCurls>;

// g = exp(ikR)/(4πR) and its gradient: real part, imaginary part, and for the curl a static part.
// When split, the constant ik/4π is left out of the charge kernel, which no neutral function
// feels, and the static curl is kept apart, as it vanishes between loops. Either would swamp
// what matters at low frequency.
class Green {
 public:
  static constexpr int kScalars = 2, kCurls = 3;
  using Sums = PairSums<double, kScalars, kCurls>;

  Green(Complex k, bool split, double longest_distance)
      : ik_(-k.imag(), k.real()), split_(split ? 1 : 0) {
    Complex power = 1;
    for (int p = 0; p < int(taylor_.size()); ++p, power *= ik_) {
      taylor_[p] = power * kInverseFactorial[p];
    }
    const double phase = std::abs(k) * longest_distance;
    if (!split || phase > 0.7) return;
    // The first imaginary term is the cubic one, so accuracy is counted from there.
    last_term_ = 4;
    while (std::pow(phase, last_term_ - 2) * kInverseFactorial[last_term_ + 1] > 1e-16)
      ++last_term_;
  }

  FORCE_INLINE void evaluate(Lanes square, KernelValues<kScalars, kCurls>& out) const {
    const Lanes inverse = inverse_sqrt(square), distance = square * inverse;
    const Lanes scalar = inverse * (1 / (4 * kPi)), curl = scalar * (inverse * inverse);
    const Lanes z_real = distance * ik_.real(), z_imag = distance * ik_.imag();
    const Lanes z_less_one = z_real - 1.0;
    const Complex constant = ik_ * (split_ / (4 * kPi));
    Lanes real, imag;
    if (last_term_) {
      real = splat(taylor_[last_term_].real()), imag = splat(taylor_[last_term_].imag());
      for (int p = last_term_ - 1; p >= 2; --p) {
        real = real * distance + taylor_[p].real();
        imag = imag * distance + taylor_[p].imag();
      }
      real *= square, imag *= square;  // now exp(z) - 1 - z
      out.charge[0] = real * scalar + scalar;
      out.charge[1] = imag * scalar;
      out.current[0] = out.charge[0] + constant.real();
      out.current[1] = out.charge[1] + constant.imag();
      out.curl[0] = (square * (2 * taylor_[2].real()) + z_less_one * real - z_imag * imag) * curl;
      out.curl[1] = (square * (2 * taylor_[2].imag()) + z_less_one * imag + z_imag * real) * curl;
    } else {
      sincos(z_imag, imag, real);
      if (ik_.real() != 0) {
        const Lanes damping = exp(z_real);
        real *= damping, imag *= damping;
      }
      out.current[0] = real * scalar;
      out.current[1] = imag * scalar;
      out.charge[0] = out.current[0] - constant.real();
      out.charge[1] = out.current[1] - constant.imag();
      out.curl[0] = (split_ + z_less_one * real - z_imag * imag) * curl;
      out.curl[1] = (z_less_one * imag + z_imag * real) * curl;
    }
    out.curl[2] = curl * -split_;
  }

  Sums from_moments(const Moments& moments) const {
    Sums out{};
    for (int p = Powers::kScalars - 1; p >= 0; --p) {
      const double parts[2] = {taylor_[p].real(), taylor_[p].imag()};
      for (int c = 0; c < 2; ++c) {
        if (p != 1 || !split_) out.charge[c] += parts[c] * moments.charge[p];
        double* curl = out.curl[p == 0 && split_ ? 2 : c];
        for (int i = 0; i < 9; ++i) {
          out.current[c][i] += parts[c] * moments.current[p][i];
          curl[i] += (p - 1) * parts[c] * moments.curl[p][i];
        }
      }
    }
    return out;
  }

 private:
  Complex ik_;
  double split_;
  int last_term_ = 0;
  std::array<Complex, 22> taylor_;
};

template <class Kernel>
using LaneSums = PairSums<Lanes, Kernel::kScalars, Kernel::kCurls>;
template <class Kernel>
using ValuesOf = KernelValues<Kernel::kScalars, Kernel::kCurls>;

}  // namespace KERNELS
