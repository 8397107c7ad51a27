// Curved triangles and the RWG functions on them.
#pragma once

#include "simd.hpp"

namespace KERNELS {

template <class T>
struct Vector {
  T x, y, z;
};
using Point = Vector<double>;

template <class A, class B>
FORCE_INLINE auto operator+(const Vector<A>& a, const Vector<B>& b) {
  return Vector<decltype(a.x + b.x)>{a.x + b.x, a.y + b.y, a.z + b.z};
}
template <class A, class B>
FORCE_INLINE auto operator-(const Vector<A>& a, const Vector<B>& b) {
  return Vector<decltype(a.x - b.x)>{a.x - b.x, a.y - b.y, a.z - b.z};
}
template <class A, class B>
FORCE_INLINE auto operator*(const Vector<A>& a, const B& b) {
  return Vector<decltype(a.x * b)>{a.x * b, a.y * b, a.z * b};
}
template <class A, class B>
FORCE_INLINE auto dot(const Vector<A>& a, const Vector<B>& b) {
  return a.x * b.x + a.y * b.y + a.z * b.z;
}
template <class A, class B>
FORCE_INLINE auto cross(const Vector<A>& a, const Vector<B>& b) {
  return Vector<decltype(a.x * b.x)>{a.y * b.z - a.z * b.y, a.z * b.x - a.x * b.z,
                                     a.x * b.y - a.y * b.x};
}
template <class T, class A, class B>
FORCE_INLINE void add_product(Vector<T>& total, const Vector<A>& a, const B& b) {
  total.x += a.x * b;
  total.y += a.y * b;
  total.z += a.z * b;
}
template <class T, class A, class B>
FORCE_INLINE void add_dot(T& total, const Vector<A>& a, const Vector<B>& b) {
  total = ((total + a.x * b.x) + a.y * b.y) + a.z * b.z;
}
inline double norm(const Point& a) { return std::sqrt(dot(a, a)); }

// Coordinates in the reference triangle, whose corners are (0, 0), (1, 0) and (0, 1).
struct Reference {
  double u, v;
};
constexpr Reference kCorners[3] = {{0, 0}, {1, 0}, {0, 1}};

inline Reference between(const Reference& a, const Reference& b, double fraction) {
  return {a.u + fraction * (b.u - a.u), a.v + fraction * (b.v - a.v)};
}

// A quadrature point. `current[i]` is the Piola-mapped RWG function that carries unit flux out
// through the edge opposite corner i, and `charge` its divergence, both times the area weight.
template <class T>
struct Sample {
  Vector<T> position;
  Vector<T> current[3];
  T charge;
};

// x = origin + u·a + v·b + u²·aa/2 + uv·ab + v²·bb/2. A flat triangle has no second-order terms.
template <class T>
struct Quadratic {
  Vector<T> origin, a, b, aa, ab, bb;

  template <class U>
  FORCE_INLINE auto position(const U& u, const U& v) const {
    return origin + (a + aa * (0.5 * u) + ab * v) * u + (b + bb * (0.5 * v)) * v;
  }

  template <class U, class W>
  FORCE_INLINE auto sample(const U& u, const U& v, const W& weight) const {
    const auto along_u = a + aa * u + ab * v, along_v = b + ab * u + bb * v;
    const auto radial = along_u * u + along_v * v;
    using Result = decltype(radial.x);
    return Sample<Result>{
        origin + (a * u + b * v + radial) * 0.5,
        {radial * weight, (radial - along_u) * weight, (radial - along_v) * weight},
        2.0 * weight - Result{}};
  }
};
using Triangle = Quadratic<double>;

// The nodes are the corners, then the midpoints of the edges 01, 12 and 20.
inline Triangle triangle_through(const Point* node) {
  const Point aa = (node[0] + node[1] - node[3] * 2.0) * 4.0;
  const Point bb = (node[0] + node[2] - node[5] * 2.0) * 4.0;
  const Point ab = (node[0] + node[4] - node[3] - node[5]) * 4.0;
  return {node[0], node[1] - node[0] - aa * 0.5, node[2] - node[0] - bb * 0.5, aa, ab, bb};
}

// A rotation, row by row, and the translation that follows it.
struct Motion {
  Point rows[3], translation;

  Point turn(const Point& p) const { return {dot(rows[0], p), dot(rows[1], p), dot(rows[2], p)}; }

  Triangle move(const Triangle& t) const {
    return {turn(t.origin) + translation, turn(t.a), turn(t.b), turn(t.aa), turn(t.ab), turn(t.bb)};
  }
};

}  // namespace KERNELS
