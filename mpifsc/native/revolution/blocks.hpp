// L and K between the functions of two elements, for a run of modes. See docs/revolution.md.
#pragma once

#include <memory>

#include "pairs.hpp"

namespace KERNELS {

// (modes, rows, columns), added to.
struct Operators {
  Complex *l, *k;
  size_t rows, columns;
};

class ElementPair {
 public:
  ElementPair(const Setting& setting, double shift)
      : setting_(setting),
        shift_(shift),
        vectors_((setting.modes + kLanes - 1) / kLanes),
        rings_(setting),
        ring_values_(kBatch * kRingParts * rings_.stride()),
        sums_(vectors_ * kIntegrals * kBlock) {
    samples_.reserve(kBatch);
  }

  // `joint` is the end of the test element, -1 or 1, that the source shares; or else 0.
  void integrate(const Element& test, const Element& source, bool is_itself, int joint) {
    test_ = &test, source_ = &source, is_itself_ = is_itself, joint_ = joint, is_empty_ = true;
    PairRule rule(setting_, shift_, [this](double u, double v, double w) { sample(u, v, w); });
    const double end = joint;
    if (is_itself) {
      rule.itself({test, -1, 1});
    } else if (joint) {
      rule.touching({test, end, -end}, {source, -end, end});
    } else {
      rule.apart({test, -1, 1}, {source, -1, 1});
    }
    flush();
  }

  // With `both_ways`, also the transposed pair: L is symmetric, and K antisymmetric.
  void add_to(const Operators& out, bool both_ways) const {
    if (is_empty_) return;
    for (int mode = 0; mode < setting_.modes; ++mode) {
      Complex *l = out.l + mode * out.rows * out.columns, *k = out.k + (l - out.l);
      for (const int of_test : {kMeridian, kAzimuth}) {
        for (int i = 0; i < test_->functions(of_test); ++i) {
          const int row = test_->numbers[of_test][i];
          for (const int of_source : {kMeridian, kAzimuth}) {
            for (int j = 0; j < source_->functions(of_source) && row >= 0; ++j) {
              const int column = source_->numbers[of_source][j];
              if (column < 0) continue;
              const auto [to_l, to_k] = entries(mode, of_test, i, of_source, j);
              l[row * out.columns + column] += to_l, k[row * out.columns + column] += to_k;
              if (!both_ways) continue;
              l[column * out.columns + row] += to_l, k[column * out.columns + row] -= to_k;
            }
          }
        }
      }
    }
  }

 private:
  // The two letters are the test and the source component. kLoop is K between loops, by parts:
  // its static part vanishes, and as a difference would swamp the rest at low frequency.
  enum Integral {
    kCurrentAA,
    kCurrentAB,
    kCurrentBA,
    kCurrentBB,
    kChargeBB,
    kCurlAB,
    kCurlBA,
    kCurlBB,
    kLoopAA,
    kLoopAB,
    kLoopBA,
    kIntegrals
  };
  // Ring integrals of g cos mψ, g cos ψ cos mψ, g sin ψ sin mψ, of the two gradients, of
  // h sin ψ sin mψ, and of m g cos mψ. By parts the last is -ρρ' times the one before; it keeps its
  // digits between near rings, and the other between far ones.
  enum Moment { kPlain, kCosine, kSine, kSlope, kBentSlope, kSineSlope, kTurned, kMoments };
  struct Recipe {
    Component test, source;
    Moment moments[2];
  };
  static constexpr Recipe kRecipes[kIntegrals] = {
      {kMeridian, kMeridian, {kCosine, kPlain}},   {kMeridian, kAzimuth, {kSine, kPlain}},
      {kAzimuth, kMeridian, {kSine, kPlain}},      {kAzimuth, kAzimuth, {kCosine, kPlain}},
      {kAzimuth, kAzimuth, {kPlain, kPlain}},      {kMeridian, kAzimuth, {kSlope, kBentSlope}},
      {kAzimuth, kMeridian, {kSlope, kBentSlope}}, {kAzimuth, kAzimuth, {kTurned, kSineSlope}},
      {kMeridian, kMeridian, {kCosine, kPlain}},   {kMeridian, kAzimuth, {kSine, kPlain}},
      {kAzimuth, kMeridian, {kSine, kPlain}}};

  // So many nodes keep their ring integrals in the cache.
  static constexpr int kBatch = 96, kGroup = 4, kBlock = 2 * kMostFunctions * kMostFunctions;

  struct Sample {
    double u;
    bool starts_row;
    double factors[kIntegrals][2];  // of the moments in kRecipes
    double test[2][kMostFunctions], source[2][kMostFunctions];
  };

  void sample(double u, double v, double weight) {
    const Place x = test_->place(u), y = source_->place(v);
    Place d = x - y - Place{0, shift_};
    if (is_itself_) d = test_->chord(u, v);
    if (joint_) d = test_->chord(u, joint_) - source_->chord(v, -joint_);
    if (d.dot(d) > setting_.reach * setting_.reach) return;
    const Place s = test_->tangent(u), t = source_->tangent(v);
    const double radii = x.rho * y.rho, skew = s.rho * t.z, mirrored = s.z * t.rho;
    const bool is_near = d.dot(d) < radii;
    const double factors[kIntegrals][2] = {
        {s.rho * t.rho, s.z * t.z},
        {s.rho * y.rho, 0},
        {x.rho * t.rho, 0},
        {radii, 0},
        {1, 0},
        {y.rho * (s.z * d.rho - s.rho * d.z), y.rho * (s.rho * d.z - s.z * x.rho)},
        {x.rho * (t.z * d.rho - t.rho * d.z), x.rho * (t.rho * d.z + t.z * y.rho)},
        {is_near ? d.z : 0, is_near ? 0 : -radii * d.z},
        {(y.rho * skew - x.rho * mirrored) / 2, (x.rho * skew - y.rho * mirrored) / 2},
        {-radii * s.z / 2, 0},
        {radii * t.z / 2, 0}};
    rings_.integrate(d.dot(d), radii,
                     &ring_values_[samples_.size() * kRingParts * rings_.stride()]);
    const bool starts_row = samples_.empty() || samples_.back().u != u;
    Sample& added = samples_.emplace_back();
    added.u = u, added.starts_row = starts_row;
    for (int integral = 0; integral < kIntegrals; ++integral) {
      for (const int i : {0, 1}) added.factors[integral][i] = weight * factors[integral][i];
    }
    if (starts_row) test_->evaluate(u, added.test);
    source_->evaluate(v, added.source);
    if (samples_.size() == kBatch) flush();
  }

  void flush() {
    if (samples_.empty()) return;
    for (int vector = 0; vector < vectors_; ++vector) {
      form_moments(vector);
      for (int integral = 0; integral < kIntegrals; ++integral) {
        for (int j = 0; j < source_->functions(kRecipes[integral].source); j += kGroup)
          contract(integral, j, &sums_[(vector * kIntegrals + integral) * kBlock]);
      }
    }
    samples_.clear();
    is_empty_ = false;
  }

  void form_moments(int vector) {
    const int stride = rings_.stride();
    Lanes modes;
    for (int i = 0; i < kLanes; ++i) modes[i] = setting_.first_mode + vector * kLanes + i;
    for (size_t p = 0; p < samples_.size(); ++p) {
      for (const int part : {0, 1}) {
        const double* ring = &ring_values_[(p * kRingParts + part) * stride + vector * kLanes];
        const Lanes below = load(ring), above = load(ring + 2);
        moments_[kPlain][p][part] = load(ring + 1);
        moments_[kCosine][p][part] = (below + above) * 0.5;
        moments_[kSine][p][part] = (below - above) * 0.5;
        moments_[kTurned][p][part] = modes * load(ring + 1);
        const double* slopes = ring + 2 * kGradient * stride;
        moments_[kSlope][p][part] = load(slopes + 1);
        moments_[kSineSlope][p][part] = (load(slopes) - load(slopes + 2)) * 0.5;
        moments_[kBentSlope][p][part] = load(ring + 2 * kBentGradient * stride + 1);
      }
    }
  }

  // Sums over the source within each row of nodes, and then over the rows.
  void contract(int integral, int first, Lanes* sums) {
    const Recipe& recipe = kRecipes[integral];
    const auto &one = moments_[recipe.moments[0]], &other = moments_[recipe.moments[1]];
    const double* tests[kBatch];
    int rows = 0;
    for (size_t p = 0; p < samples_.size(); ++rows) {
      tests[rows] = samples_[p].test[recipe.test];
      Lanes row[2 * kGroup] = {};
      do {
        const Sample& at = samples_[p];
        for (int part = 0; part < 2; ++part) {
          const Lanes value =
              at.factors[integral][0] * one[p][part] + at.factors[integral][1] * other[p][part];
          for (int j = 0; j < kGroup; ++j)
            row[2 * j + part] += value * at.source[recipe.source][first + j];
        }
      } while (++p < samples_.size() && !samples_[p].starts_row);
      for (int j = 0; j < 2 * kGroup; ++j) rows_[rows][j] = row[j];
    }
    for (int i = 0; i < test_->functions(recipe.test); ++i) {
      Lanes total[2 * kGroup] = {}, *out = sums + 2 * (i * kMostFunctions + first);
      for (int row = 0; row < rows; ++row) {
        for (int j = 0; j < 2 * kGroup; ++j) total[j] += tests[row][i] * rows_[row][j];
      }
      for (int j = 0; j < 2 * kGroup; ++j) out[j] = is_empty_ ? total[j] : out[j] + total[j];
    }
  }

  // For m > 0 each a is a loop, with b = a'/m and exactly no charge. For m = 0 the b's are loops.
  std::pair<Complex, Complex> entries(int mode, int of_test, int i, int of_source, int j) const {
    const Lanes* sums = &sums_[mode / kLanes * kIntegrals * kBlock];
    const auto sum = [sums, lane = mode % kLanes](Integral integral, int row, int column) {
      const Lanes* at = sums + integral * kBlock + 2 * (row * kMostFunctions + column);
      return Complex(at[0][lane], at[1][lane]);
    };
    const double m = setting_.first_mode + mode, inverse = m ? 1 / m : 0;
    const bool test_a = of_test == kMeridian, source_a = of_source == kMeridian;
    const auto s = test_a ? test_->derivative(i) : Element::Derivative{i, 1};
    const auto t = source_a ? source_->derivative(j) : Element::Derivative{j, 1};
    const double test_b = test_a ? s.factor * inverse : 1;
    const double source_b = source_a ? t.factor * inverse : 1;
    const double charges = (test_a ? s.factor * !m : -m) * (source_a ? t.factor * !m : -m);
    Complex l = test_b * source_b * sum(kCurrentBB, s.function, t.function);
    l -= charges * inverse_square_ * sum(kChargeBB, s.function, t.function);
    if (test_a) l += source_b * sum(kCurrentAB, i, t.function);
    if (source_a) l += test_b * sum(kCurrentBA, s.function, j);
    if (test_a && source_a) {
      const Complex loops = sum(kLoopAA, i, j) + source_b * sum(kLoopAB, i, t.function) +
                            test_b * sum(kLoopBA, s.function, j);
      return {l + sum(kCurrentAA, i, j), inverse * square_ * loops};
    }
    Complex k = test_b * source_b * sum(kCurlBB, s.function, t.function);
    if (test_a) k += sum(kCurlAB, i, j);
    if (source_a) k += sum(kCurlBA, i, j);
    return {l, k};
  }

  const Setting& setting_;
  const Complex square_ = setting_.k * setting_.k, inverse_square_ = 1.0 / square_;
  const double shift_;
  const int vectors_;
  RingIntegrals rings_;
  std::vector<Sample> samples_;
  std::vector<double> ring_values_;
  std::vector<Lanes> sums_;
  Lanes moments_[kMoments][kBatch][2], rows_[kBatch][2 * kGroup];
  const Element *test_ = nullptr, *source_ = nullptr;
  bool is_itself_ = false, is_empty_ = true;
  int joint_ = 0;
};

// The least distance between two curves, the second of them raised by `shift`.
inline double clearance(const Curve& test, const Curve& source, double shift) {
  double least = INFINITY;
  for (const Element& a : test.elements) {
    const Polyline line({a, -1, 1});
    for (const Element& b : source.elements)
      least = std::min(least, line.distance(Polyline({b, -1, 1}, shift)));
  }
  return least;
}

// Pairs are added in order, so the result does not depend on the number of threads.
inline void assemble(const Curve& test, const Curve& source, bool is_same, double shift,
                     const Setting& setting, const Operators& out) {
  const int rows = test.elements.size(), columns = source.elements.size();
#pragma omp parallel
  {
    const auto pair = std::make_unique<ElementPair>(setting, shift);
#pragma omp for ordered schedule(dynamic)
    for (int index = 0; index < rows * columns; ++index) {
      const int i = index / columns, j = index % columns;
      if (is_same && j > i) continue;
      const bool wraps = test.is_closed && i == rows - 1 && j == 0;
      const int joint = !is_same ? 0 : j == i - 1 ? -1 : wraps;
      pair->integrate(test.elements[i], source.elements[j], is_same && i == j, joint);
#pragma omp ordered
      pair->add_to(out, is_same);
    }
  }
}

}  // namespace KERNELS
