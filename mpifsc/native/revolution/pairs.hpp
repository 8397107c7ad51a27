// Rules for the double integral along two elements. Between rings the kernel is logarithmic.
#pragma once

#include "rings.hpp"

namespace KERNELS {

// Part of an element. It may run backwards.
struct Span {
  const Element& element;
  double from, to;

  double at(double share) const { return from + share * (to - from); }
  double width() const { return std::abs(to - from); }
  Span part(double first, double last) const { return {element, at(first), at(last)}; }
  Place heading() const { return element.tangent(from) * (to - from); }
};

// Five points of a span, which bends so little that they tell its size and its distances.
struct Polyline {
  static constexpr int kChords = 4;
  Place points[kChords + 1];
  double length = 0, inner, outer;  // the last two are the least and the greatest radius

  Polyline(const Span& span, double shift = 0) {
    for (int i = 0; i <= kChords; ++i)
      points[i] = span.element.place(span.at(double(i) / kChords)) + Place{0, shift};
    inner = outer = points[0].rho;
    for (int i = 1; i <= kChords; ++i) {
      length += (points[i] - points[i - 1]).length();
      inner = std::min(inner, points[i].rho), outer = std::max(outer, points[i].rho);
    }
  }

  double distance(const Polyline& other) const {
    return std::sqrt(std::min(least_square(other), other.least_square(*this)));
  }

 private:
  double least_square(const Polyline& other) const {
    double least = INFINITY;
    for (int i = 0; i < kChords; ++i) {
      const Place chord = points[i + 1] - points[i];
      const double inverse = 1 / (chord.dot(chord) + 1e-300);
      for (const Place& point : other.points) {
        const Place offset = point - points[i];
        const Place miss = offset - chord * std::clamp(offset.dot(chord) * inverse, 0.0, 1.0);
        least = std::min(least, miss.dot(miss));
      }
    }
    return least;
  }
};

// Calls take(u, v, weight) for each node. Nodes with one u come together, which is cheaper.
template <class Take>
class PairRule {
 public:
  // `shift` raises the source along the axis.
  PairRule(const Setting& setting, double shift, Take take)
      : setting_(setting), modulus_(std::abs(setting.k)), shift_(shift), take_(take) {}

  // Spans that do not touch are halved until a product of Gauss rules serves.
  void apart(const Span& test, const Span& source, int depth = 0) {
    const Polyline a(test), b(source, shift_);
    const double distance = a.distance(b), longer = std::max(a.length, b.length);
    if (distance - kMostSagitta * (a.length + b.length) > setting_.reach) return;
    const bool is_long = longer > kMostLengths * distance || modulus_ * longer > kMostPhase;
    if (is_long && depth < kDeepest) {
      for (const double first : {0.0, 0.5}) {
        if (a.length >= b.length) apart(test.part(first, first + 0.5), source, depth + 1);
        if (a.length < b.length) apart(test, source.part(first, first + 0.5), depth + 1);
      }
      return;
    }
    const Rule rows = along(test, a.length, distance), columns = along(source, b.length, distance);
    const double area = test.width() * source.width();
    for (const Node& u : rows) {
      for (const Node& v : columns)
        take_(test.at(u.at), source.at(v.at), area * u.weight * v.weight);
    }
  }

  // Spans that start from one point. Rays from it make the singularity one of the radius alone.
  void touching(const Span& test, const Span& source) {
    const Place a = test.heading(), b = source.heading();
    const double ratio = a.length() / b.length();
    const double angle = std::acos(std::clamp(a.dot(b) / (a.length() * b.length()), -1.0, 1.0));
    const double uneven = 1 + std::clamp(angle / 3, 1e-3, 0.6);
    if (ratio > uneven) {
      apart(test.part(1 / ratio, 1), source);
      return touching(test.part(0, 1 / ratio), source);
    }
    if (ratio < 1 / uneven) {
      apart(test, source.part(ratio, 1));
      return touching(test, source.part(0, ratio));
    }
    const double length = a.length() + b.length(), radius = test.element.place(test.from).rho;
    const double order = std::max(degree(test), degree(source));
    const double least_distance = length / 3 * std::sin(std::min(angle, kPi / 2));
    const Rule radial = graded(length, radius, setting_.reach / least_distance, order);
    const double phase = kDegreePerRadian * modulus_ * std::min(length / 2, setting_.reach / 3);
    Rule angular;
    double width = 1;
    // In a sharp wedge the two sides are near all along the diagonal.
    for (; width > 1.5 * angle && width > 1e-6; width /= 3)
      add_panel(angular, 1 - width, 1 - width / 3, order + setting_.digits / 1.3 + phase);
    add_panel(angular, 1 - width, 1, order + setting_.digits / 1.3 + phase);
    const double area = test.width() * source.width();
    for (const bool is_test_further : {true, false}) {
      for (const Node& r : radial) {
        for (const Node& s : angular) {
          const double near = r.at * s.at, weight = area * r.at * r.weight * s.weight;
          if (is_test_further) take_(test.at(r.at), source.at(near), weight);
          if (!is_test_further) take_(test.at(near), source.at(r.at), weight);
        }
      }
    }
  }

  // Half of the square of a span with itself; the other half is its transpose.
  void itself(const Span& span) {
    const Polyline line(span);
    const bool at_pole = line.inner == 0;
    if (at_pole && line.points[0].rho != 0) return itself(span.part(1, 0));
    if (at_pole ? modulus_ * line.length > kPolePhase : line.outer > kMostFlare * line.inner) {
      itself(span.part(0, 0.5)), itself(span.part(0.5, 1));
      return touching(span.part(0.5, 1), span.part(0.5, 0));
    }
    const double area = span.width() * span.width(), radius = at_pole ? line.outer : line.inner;
    const Rule offsets =
        graded(line.length, radius, 1.5 * setting_.reach / line.length, degree(span));
    Rule places;
    add_panel(places, 0, 1, 2 * degree(span) + setting_.digits / 2);
    if (at_pole) {
      // There the kernel depends on the ratio of the radii.
      for (const Node& u : places) {
        for (const Node& d : offsets)
          take_(span.at(u.at), span.at(u.at * (1 - d.at)), area * u.at * u.weight * d.weight);
      }
      return;
    }
    for (const Node& d : offsets) {
      for (const Node& u : places) {
        const double lower = u.at * (1 - d.at);
        take_(span.at(lower + d.at), span.at(lower), area * (1 - d.at) * u.weight * d.weight);
      }
    }
  }

 private:
  static constexpr double kMostSagitta = 0.02;  // of a polyline, over its length
  static constexpr double kMostLengths = 2.5;   // of a span, over its distance
  static constexpr double kMostFlare = 4;       // the ratio of a span's radii
  static constexpr double kMostPhase = 30, kPolePhase = 4, kLogPhase = 3;
  static constexpr double kDegreePerRadian = 0.6;
  static constexpr int kDeepest = 60;  // only surfaces that cross get so far

  // What the element's functions amount to on the span.
  static double degree(const Span& span) {
    return std::max(2.0, span.element.order * std::sqrt(span.width() / 2));
  }

  Rule along(const Span& span, double length, double distance) const {
    // The error falls by this exponent per degree, from the Bernstein ellipse.
    const double rate = std::clamp(std::asinh(2 * distance / length), 0.5, 2.5);
    Rule rule;
    const double phase = kDegreePerRadian * modulus_ * length;
    add_panel(rule, 0, 1, degree(span) + 1 + setting_.digits / rate + phase);
    return rule;
  }

  // For a logarithm at 0 of a distance that is `length` at 1, between rings of this radius.
  Rule graded(double length, double radius, double limit, double order) const {
    const double rate = modulus_ + (setting_.last_mode() + 3) / radius;
    double end = std::min({0.25, 5 / (order * order), kLogPhase / (rate * length)});
    Rule rule;
    for (const Node& node : setting_.log_rule) rule.push_back({end * node.at, end * node.weight});
    for (const double last = std::min(1.0, limit); end < last;) {
      const double start = end;
      end = std::min(last, 4 * start);
      const double smooth = setting_.digits / std::acosh((end + start) / (end - start));
      const double phase = kDegreePerRadian * std::abs(setting_.k.real()) * length * (end - start);
      add_panel(rule, start, end, 2 * order * std::sqrt(end - start) + smooth + phase);
    }
    return rule;
  }

  const Setting& setting_;
  const double modulus_, shift_;
  Take take_;
};

}  // namespace KERNELS
