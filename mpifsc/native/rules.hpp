// Quadrature rules, and the choice among them for a given tolerance.
#pragma once

#include <complex>
#include <vector>

#include "patch.hpp"

namespace KERNELS {

using Complex = std::complex<double>;

constexpr int kRuleCount = 5;
constexpr int kMostPoints = 32;
constexpr int kTooClose = kRuleCount;

// Padded with points of zero weight to a whole number of vectors.
struct TriangleRule {
  int degree, size = 0;
  double u[kMostPoints], v[kMostPoints], weight[kMostPoints];

  struct Orbit {
    double a, b, weight;
  };

  TriangleRule(int exact_to, std::initializer_list<Orbit> orbits) : degree(exact_to) {
    std::fill_n(u, kMostPoints, 1.0 / 3);
    std::fill_n(v, kMostPoints, 1.0 / 3);
    std::fill_n(weight, kMostPoints, 0.0);
    double total = 0;
    for (const Orbit& orbit : orbits) {
      const double c[3] = {orbit.a, orbit.b, 1 - orbit.a - orbit.b};
      const int count = orbit.a != orbit.b ? 6 : orbit.a == 1.0 / 3 ? 1 : 3;
      for (int i = 0; i < count; ++i, ++size) {
        u[size] = c[i % 3];
        v[size] = c[(i + 1 + i / 3) % 3];
        total += weight[size] = orbit.weight;
      }
    }
    for (double& w : weight) w /= 2 * total;
  }
};

// Dunavant's rules. They are symmetric, so no result depends on which corner comes first.
inline const TriangleRule kRules[kRuleCount] = {
    {2, {{1.0 / 6, 1.0 / 6, 1.0 / 3}}},
    {4,
     {{0.44594849091596489, 0.44594849091596489, 0.22338158967801147},
      {0.09157621350977074, 0.09157621350977074, 0.10995174365532187}}},
    {6,
     {{0.249286745170910, 0.249286745170910, 0.116786275726379},
      {0.063089014491502, 0.063089014491502, 0.050844906370207},
      {0.053145049844817, 0.310352451033784, 0.082851075618374}}},
    {8,
     {{1.0 / 3, 1.0 / 3, 0.144315607677787},
      {0.459292588292723, 0.459292588292723, 0.095091634267285},
      {0.170569307751760, 0.170569307751760, 0.103217370534718},
      {0.050547228317031, 0.050547228317031, 0.032458497623198},
      {0.008394777409958, 0.263112829634638, 0.027230314174435}}},
    {10,
     {{1.0 / 3, 1.0 / 3, 0.090817990382754},
      {0.485577633383657, 0.485577633383657, 0.036725957756467},
      {0.109481575485037, 0.109481575485037, 0.045321059435528},
      {0.141707219414880, 0.307939838764121, 0.072757916845420},
      {0.025003534762686, 0.246672560639903, 0.028327242531057},
      {0.009540815400299, 0.066803251012200, 0.009421666963733}}}};

constexpr int kMostGaussPoints = 32;

// Gauss-Legendre on [0, 1].
struct LineRule {
  std::vector<double> node, weight;
};

inline const std::vector<LineRule> kGauss = [] {
  std::vector<LineRule> rules(kMostGaussPoints + 1);
  for (int n = 1; n <= kMostGaussPoints; ++n) {
    for (int i = 0; i < n; ++i) {
      double x = -std::cos(kPi * (i + 0.75) / (n + 0.5)), slope = 1;
      for (int step = 0; step < 8; ++step) {
        double before = 1, value = x;
        for (int m = 2; m <= n; ++m) {
          before = std::exchange(value, ((2 * m - 1) * x * value - (m - 1) * before) / m);
        }
        slope = n * (x * value - before) / (x * x - 1);
        x -= value / slope;
      }
      rules[n].node.push_back((1 + x) / 2);
      rules[n].weight.push_back(1 / ((1 - x * x) * slope * slope));
    }
  }
  return rules;
}();

// Picks the cheapest rule for a patch that lies a gap away from the kernel's singularity.
// A rule of degree p errs by about q^(p+1), where 1/q is the size of the Bernstein ellipse that
// reaches the singularity, and by (kr/2)^(p+1)/(p+1)! from the wave. Each is held to its share of
// the tolerance.
class RuleChooser {
 public:
  RuleChooser(Complex k, double tolerance, double near_share = 1, double wave_share = 1)
      : wavenumber_(std::abs(k)), decay_(k.imag()), negligible_(2 - std::log(tolerance)) {
    // The kernel has decayed by e^level, so that much more error is allowed.
    for (int level = 0; level <= (decay_ > 0 ? negligible_ : 0); ++level) {
      const double allowed = kSlack * tolerance * std::exp(level);
      Limits& limits = limits_.emplace_back();
      for (int rule = 0; rule < kRuleCount; ++rule) {
        const int order = kRules[rule].degree + 1;
        limits.closeness[rule] = std::min(0.7, std::pow(near_share * allowed, 1.0 / order));
        // Dipoles radiate through the second term of the wave, so that term sets the scale.
        limits.phase[rule] =
            2 * std::pow(wave_share * allowed / kInverseFactorial[order], 1.0 / (order - 1));
        limits.phase[rule] = std::min(limits.phase[rule], 0.6 * order);
        // Only from degree 4 are the dipole moments of a curved triangle exact.
        limits.bend[rule] = rule == 0 ? std::sqrt(wave_share * allowed) : 1e300;
      }
    }
  }

  bool is_negligible(double gap) const { return gap * decay_ >= negligible_; }

  // An index into kRules, or kTooClose if the patch must be cut. The gap must not be negligible.
  FORCE_INLINE int choose(const Patch& patch, double gap) const {
    const Limits& limits = limits_[int(gap * decay_)];
    const double ellipse = 2 * gap + 0.6 * patch.radius;
    for (int rule = 0; rule < kRuleCount; ++rule) {
      if (patch.radius <= (limits.closeness[rule] - 0.5 * patch.bend) * ellipse &&
          patch.radius * wavenumber_ <= limits.phase[rule] && patch.bend <= limits.bend[rule]) {
        return rule;
      }
    }
    return kTooClose;
  }

 private:
  // The estimates are for the worst pair that a rule serves, and errors differ in sign.
  static constexpr double kSlack = 5;
  struct Limits {
    double closeness[kRuleCount], phase[kRuleCount], bend[kRuleCount];
  };
  double wavenumber_, decay_, negligible_;
  std::vector<Limits> limits_;
};

}  // namespace KERNELS
