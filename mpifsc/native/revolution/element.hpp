// A piece of a profile, as a polynomial of u in [-1, 1], and the functions that live on it.
#pragma once

#include <algorithm>
#include <complex>
#include <vector>

#include "simd.hpp"

namespace KERNELS {

using Complex = std::complex<double>;

constexpr int kShapeTerms = 14;
constexpr int kHighestOrder = 14;
// Room for the functions of one kind on an element, in whole groups of four.
constexpr int kMostFunctions = 16;

struct Place {
  double rho, z;

  Place operator+(Place other) const { return {rho + other.rho, z + other.z}; }
  Place operator-(Place other) const { return {rho - other.rho, z - other.z}; }
  Place operator*(double factor) const { return {rho * factor, z * factor}; }
  double dot(Place other) const { return rho * other.rho + z * other.z; }
  double length() const { return std::sqrt(dot(*this)); }
};

// The current is (a T + i ρ b φ̂) exp(imφ) per du dφ, where T is the tangent by u.
enum Component { kMeridian, kAzimuth };

struct Element {
  Place start, end;
  Place shape[kShapeTerms];  // of u, u², ...
  int order;
  bool has_constant;
  // By component. a: two hats, the bubbles, and on a closed profile the constant. b: Legendre
  // polynomials. A function that is left out has the number -1.
  int numbers[2][kMostFunctions];

  int functions(int component) const {
    return component == kAzimuth ? order : order + 1 + has_constant;
  }

  // place(u) - place(v), without cancellation however near they are.
  Place chord(double u, double v) const {
    Place value{}, slope{};
    for (int term = kShapeTerms - 1; term >= 0; --term) {
      value = value * v + shape[term];
      slope = slope * u + value;
    }
    return slope * (u - v);
  }

  Place place(double u) const { return u < 0 ? start + chord(u, -1) : end + chord(u, 1); }

  Place tangent(double u) const {
    Place slope{};
    for (int term = kShapeTerms - 1; term >= 0; --term)
      slope = slope * u + shape[term] * (term + 1);
    return slope;
  }

  void evaluate(double u, double (&values)[2][kMostFunctions]) const {
    double legendre[kHighestOrder + 1] = {1, u};
    for (int n = 2; n <= order; ++n)
      legendre[n] = ((2 * n - 1) * u * legendre[n - 1] - (n - 1) * legendre[n - 2]) * (1.0 / n);
    std::fill_n(values[kMeridian], kMostFunctions, 0.0);
    std::fill_n(values[kAzimuth], kMostFunctions, 0.0);
    std::copy_n(legendre, order, values[kAzimuth]);
    values[kMeridian][0] = (1 - u) / 2;
    values[kMeridian][1] = (1 + u) / 2;
    for (int n = 2; n <= order; ++n)
      values[kMeridian][n] = (legendre[n] - legendre[n - 2]) * (1.0 / (2 * n - 1));
    values[kMeridian][order + 1] = 1;
  }

  // The derivative of each a is a multiple of one b.
  struct Derivative {
    int function;
    double factor;
  };

  Derivative derivative(int function) const {
    if (function < 2) return {0, function - 0.5};
    return function > order ? Derivative{0, 0.0} : Derivative{function - 1, 1.0};
  }
};

// Elements end to end. Numbers run over the a's and then the b's.
struct Curve {
  std::vector<Element> elements;
  bool is_closed;
  size_t size;
};

}  // namespace KERNELS
