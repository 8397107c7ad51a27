// The Green's function between two rings, integrated over the angle ψ between their points.
#pragma once

#include "element.hpp"
#include "gauss.hpp"

namespace KERNELS {

// What a pair of curves is integrated for.
struct Setting {
  Complex k;
  int first_mode, modes;
  double digits;  // -ln of the relative error allowed
  double reach;   // the distance beyond which the kernel has died
  Rule log_rule;  // on [0, 1], for p(x) + q(x) ln x

  int last_mode() const { return first_mode + modes - 1; }
};

// g = exp(ikR)/(4πR), h = g'/R, and h (1 - cos ψ), which as a difference would lose all digits.
enum RingKernel { kGreen, kGradient, kBentGradient, kRingKernels };
constexpr int kRingParts = 2 * kRingKernels;  // real and imaginary

// The panels in ψ come from one family, graded towards 0, so that cos mψ is tabulated only once.
class RingIntegrals {
 public:
  explicit RingIntegrals(const Setting& setting)
      : setting_(setting),
        modulus_(std::abs(setting.k)),
        vectors_((setting.modes + 2 + kLanes - 1) / kLanes) {}

  // The doubles in each part of `out`. The last vector is padding, for loads shifted by a mode.
  int stride() const { return (vectors_ + 1) * kLanes; }

  // out[part][j] = ∫ kernel cos mψ dψ over the circle, for m = first_mode - 1 + j.
  // `square` is the least R², and `product` that of the radii.
  void integrate(double square, double product, double* out) {
    choose_panels(square, product);
    values_.resize(kRingParts * points_ / kLanes);
    Lanes* values = values_.data();
    for (const Panel* panel : chosen_) {
      for (size_t i = 0; i < panel->versines.size(); i += kLanes, values += kRingParts)
        evaluate(square, product, load(&panel->versines[i]), values);
    }
    int vector = 0;
    // Twelve sums hide the latency of a multiply-add, and still fit in sixteen registers.
    for (; vector + 2 <= vectors_; vector += 2) project<2>(vector, out);
    if (vector < vectors_) project<1>(vector, out);
  }

 private:
  struct Panel {
    std::vector<double> versines;  // 1 - cos ψ
    std::vector<double> cosines;   // [point][mode], with the weights
  };

  // Each panel is a third of the last, which eight points integrate to 1e-9.
  static constexpr double kShrink = 3;
  static constexpr int kDeepestLevel = 40, kPointStep = 8;
  // The radians of phase that 8, 16, 24 and 32 points can follow.
  static constexpr double kPhases[] = {3, 20, 40, 62};
  static constexpr double kDigitsOfEightPoints = 19;

  void choose_panels(double square, double product) {
    chosen_.clear(), points_ = 0;
    const double distance = std::sqrt(square), radius = std::sqrt(product);
    const double rate = setting_.last_mode() + 2 + modulus_ * std::min(radius, product / distance);
    const double room = setting_.reach * setting_.reach - square;
    if (room <= 0) return;
    double top = kPi;
    for (int level = 0;; ++level, top /= kShrink) {
      const double bottom = top / kShrink;
      // R² vanishes near ψ = i distance/radius, and the kernel must not die within the panel.
      const bool is_last =
          (top * radius <= distance && product * top * top <= 9 * room) || level == kDeepestLevel;
      // The chord is at least 0.95 of the arc, up to ψ = π/3.
      if (!is_last && 0.9 * product * bottom * bottom > room) continue;
      chosen_.push_back(&panel(level, is_last, rate * (is_last ? top : top - bottom)));
      points_ += chosen_.back()->versines.size();
      if (is_last) return;
    }
  }

  const Panel& panel(int level, bool is_last, double phase) {
    const int pieces = int(phase / kPhases[3]) + 1;
    int steps = setting_.digits > kDigitsOfEightPoints || level == 0 ? 2 : 1;
    while (kPhases[steps - 1] * pieces < phase) ++steps;
    std::vector<Panel>& sizes = panels_[level][is_last];
    const size_t index = 4 * (pieces - 1) + steps - 1;
    if (sizes.size() <= index) sizes.resize(index + 1);
    if (sizes[index].versines.empty()) tabulate(level, is_last, pieces, steps, sizes[index]);
    return sizes[index];
  }

  void tabulate(int level, bool is_last, int pieces, int steps, Panel& panel) const {
    const double top = kPi * std::pow(kShrink, -level), bottom = is_last ? 0 : top / kShrink;
    const double width = (top - bottom) / pieces;
    Lanes lane;
    for (int i = 0; i < kLanes; ++i) lane[i] = i;
    for (int piece = 0; piece < pieces; ++piece) {
      for (const Node& node : gauss(kPointStep * steps)) {
        const double angle = bottom + (piece + node.at) * width, half = std::sin(angle / 2);
        panel.versines.push_back(2 * half * half);
        for (int vector = 0; vector < vectors_; ++vector) {
          Lanes sine, cosine;
          sincos((lane + double(setting_.first_mode - 1 + vector * kLanes)) * angle, sine, cosine);
          cosine *= 2 * node.weight * width;
          for (int i = 0; i < kLanes; ++i) panel.cosines.push_back(cosine[i]);
        }
      }
    }
  }

  FORCE_INLINE void evaluate(double square, double product, Lanes versine, Lanes* values) const {
    const Lanes squares = square + 2 * product * versine, inverse = inverse_sqrt(squares);
    const Lanes distance = squares * inverse;
    const Lanes phase = distance * setting_.k.real(), decay = distance * -setting_.k.imag();
    Lanes real, imag, size = inverse * (1 / (4 * kPi));
    sincos(phase, imag, real);
    if (setting_.k.imag() != 0) size *= exp(decay);
    real *= size, imag *= size;
    const Lanes inverse_square = inverse * inverse;
    values[0] = real;
    values[1] = imag;
    values[2] = ((decay - 1.0) * real - phase * imag) * inverse_square;
    values[3] = ((decay - 1.0) * imag + phase * real) * inverse_square;
    values[4] = values[2] * versine;
    values[5] = values[3] * versine;
  }

  template <int Width>
  void project(int vector, double* out) const {
    Lanes sums[kRingParts][Width] = {};
    const Lanes* values = values_.data();
    for (const Panel* panel : chosen_) {
      const double* cosines = panel->cosines.data() + vector * kLanes;
      for (size_t i = 0; i < panel->versines.size(); i += kLanes, values += kRingParts) {
        for (int lane = 0; lane < kLanes; ++lane, cosines += vectors_ * kLanes) {
          for (int part = 0; part < kRingParts; ++part) {
            for (int w = 0; w < Width; ++w)
              sums[part][w] += values[part][lane] * load(cosines + w * kLanes);
          }
        }
      }
    }
    for (int part = 0; part < kRingParts; ++part) {
      for (int w = 0; w < Width; ++w)
        store(out + part * stride() + (vector + w) * kLanes, sums[part][w]);
    }
  }

  const Setting& setting_;
  const double modulus_;
  const int vectors_;
  std::vector<Panel> panels_[kDeepestLevel + 1][2];
  std::vector<const Panel*> chosen_;
  std::vector<Lanes> values_;
  size_t points_ = 0;
};

}  // namespace KERNELS
