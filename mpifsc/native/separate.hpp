// Integrals over pairs of triangles that do not touch.
#pragma once

#include "green.hpp"

namespace KERNELS {

// Adds the terms between one point per lane (function i) and `count` shared points (function j).
template <class Kernel>
FORCE_INLINE void accumulate(const Kernel& kernel, const Sample<Lanes>& own,
                             const Sample<double>* shared, int count, LaneSums<Kernel>& sums) {
  ValuesOf<Kernel> values[kMostPoints];
  Vector<Lanes> offset[kMostPoints];
  for (int q = 0; q < count; ++q) {
    offset[q] = own.position - shared[q].position;
    kernel.evaluate(dot(offset[q], offset[q]), values[q]);
  }
  for (int c = 0; c < Kernel::kScalars; ++c) {
    Lanes potential{};
    for (int q = 0; q < count; ++q) potential += values[q].charge[c] * shared[q].charge;
    sums.charge[c] += potential * own.charge;
  }
  for (int j = 0; j < 3; ++j) {
    Vector<Lanes> potential[Kernel::kScalars] = {}, field[Kernel::kCurls] = {};
    for (int q = 0; q < count; ++q) {
      const Point& current = shared[q].current[j];
      const Vector<Lanes> moment = cross(offset[q], current);
#pragma GCC unroll 12
      for (int c = 0; c < Kernel::kScalars; ++c) {
        add_product(potential[c], current, values[q].current[c]);
      }
#pragma GCC unroll 12
      for (int c = 0; c < Kernel::kCurls; ++c) add_product(field[c], moment, values[q].curl[c]);
    }
    for (int i = 0; i < 3; ++i) {
#pragma GCC unroll 12
      for (int c = 0; c < Kernel::kScalars; ++c) {
        add_dot(sums.current[c][3 * i + j], own.current[i], potential[c]);
      }
#pragma GCC unroll 12
      for (int c = 0; c < Kernel::kCurls; ++c) {
        add_dot(sums.curl[c][3 * i + j], own.current[i], field[c]);
      }
    }
  }
}

inline void sample_patch(const Patch& patch, const TriangleRule& rule, Sample<double>* samples) {
  for (int q = 0; q < rule.size; ++q)
    samples[q] = patch.sample(rule.u[q], rule.v[q], rule.weight[q]);
}

// Patches this small a share of their triangle are not cut again, so that the work stays bounded
// if two surfaces touch.
constexpr double kSmallestShare = 1e-7;

// Cuts the two patches until each is far enough from the other for a product rule.
template <class Kernel>
void integrate_separate(const Kernel& kernel, const RuleChooser& chooser, const Patch& first,
                        const Patch& second, LaneSums<Kernel>& sums) {
  const double distance = gap(first, second);
  if (chooser.is_negligible(distance)) return;
  const int first_rule = chooser.choose(first, distance);
  const int second_rule = chooser.choose(second, distance);
  const bool cut_first = first_rule == kTooClose && first.share > kSmallestShare;
  const bool cut_second = second_rule == kTooClose && second.share > kSmallestShare;
  if (cut_first && (!cut_second || first.radius * (1 + 1e-9) > second.radius)) {
    const auto [left, right] = first.halves();
    integrate_separate(kernel, chooser, left, second, sums);
    integrate_separate(kernel, chooser, right, second, sums);
  } else if (cut_second) {
    const auto [left, right] = second.halves();
    integrate_separate(kernel, chooser, first, left, sums);
    integrate_separate(kernel, chooser, first, right, sums);
  } else {
    const TriangleRule& own = kRules[std::min(first_rule, kRuleCount - 1)];
    const TriangleRule& other = kRules[std::min(second_rule, kRuleCount - 1)];
    Sample<double> shared[kMostPoints];
    sample_patch(second, other, shared);
    for (int q = 0; q < own.size; q += kLanes) {
      const Sample<Lanes> points =
          first.sample(load(own.u + q), load(own.v + q), load(own.weight + q));
      accumulate(kernel, points, shared, other.size, sums);
    }
  }
}

}  // namespace KERNELS
