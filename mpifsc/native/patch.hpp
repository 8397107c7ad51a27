// Parts of triangles, and the distances that decide how finely they are integrated.
#pragma once

#include <algorithm>
#include <limits>
#include <utility>

#include "triangle.hpp"

namespace KERNELS {

// The image of a triangle in reference coordinates.
struct Patch {
  const Triangle* whole;
  Reference corner[3];
  Point hull[6];  // Bézier control points, corners first; their convex hull holds the patch
  Point centre;
  double radius;
  double bend;  // the bulge of the edges over the radius
  double share;

  Patch(const Triangle& triangle, Reference a, Reference b, Reference c, double share_of_area)
      : whole(&triangle), corner{a, b, c}, radius(0), bend(0), share(share_of_area) {
    for (int i = 0; i < 3; ++i) hull[i] = triangle.position(corner[i].u, corner[i].v);
    for (int i = 0; i < 3; ++i) {
      const Reference middle = between(corner[i], corner[(i + 1) % 3], 0.5);
      const Point chord = (hull[i] + hull[(i + 1) % 3]) * 0.5;
      const Point bulge = triangle.position(middle.u, middle.v) - chord;
      hull[3 + i] = chord + bulge * 2.0;
      bend = std::max(bend, dot(bulge, bulge));
    }
    centre = (hull[0] + hull[1] + hull[2]) * (1.0 / 3);
    for (const Point& p : hull) radius = std::max(radius, dot(p - centre, p - centre));
    bend = std::sqrt(bend / radius);
    radius = std::sqrt(radius);
  }

  explicit Patch(const Triangle& triangle)
      : Patch(triangle, kCorners[0], kCorners[1], kCorners[2], 1.0) {}

  template <class T>
  FORCE_INLINE Sample<T> sample(const T& s, const T& t, const T& weight) const {
    const T u = corner[0].u + s * (corner[1].u - corner[0].u) + t * (corner[2].u - corner[0].u);
    const T v = corner[0].v + s * (corner[1].v - corner[0].v) + t * (corner[2].v - corner[0].v);
    return whole->sample(u, v, weight * share);
  }

  // Cutting the longest edge lets slivers shorten without getting thinner.
  std::pair<Patch, Patch> halves() const {
    int longest = 0;
    double most = 0;
    for (int i = 0; i < 3; ++i) {
      const Point edge = hull[(i + 1) % 3] - hull[i];
      if (dot(edge, edge) > most * (1 + 1e-9)) most = dot(edge, edge), longest = i;
    }
    const Reference a = corner[longest], b = corner[(longest + 1) % 3];
    const Reference apex = corner[(longest + 2) % 3], middle = between(a, b, 0.5);
    return {Patch(*whole, a, middle, apex, share / 2), Patch(*whole, middle, b, apex, share / 2)};
  }
};

// The shortest vector from a segment to a point.
inline Point offset_from_segment(const Point& p, const Point& start, const Point& end) {
  const Point edge = end - start;
  return p - start - edge * std::clamp(dot(p - start, edge) / dot(edge, edge), 0.0, 1.0);
}

inline void keep_shorter(Point& best, const Point& candidate) {
  if (dot(candidate, candidate) < dot(best, best)) best = candidate;
}

// The shortest vector from the flat triangle through a patch's corners to a point.
inline Point offset_from_corners(const Point& p, const Patch& patch) {
  const Point* corner = patch.hull;
  const Point normal = cross(corner[1] - corner[0], corner[2] - corner[0]);
  Point best = p - corner[0];
  bool above = true;
  for (int i = 0; i < 3; ++i) {
    const Point& next = corner[(i + 1) % 3];
    if (dot(cross(next - corner[i], p - corner[i]), normal) >= 0) continue;
    above = false;
    keep_shorter(best, offset_from_segment(p, corner[i], next));
  }
  return above ? normal * (dot(best, normal) / dot(normal, normal)) : best;
}

inline double support(const Patch& patch, const Point& direction) {
  double most = -std::numeric_limits<double>::infinity();
  for (const Point& p : patch.hull) most = std::max(most, dot(p, direction));
  return most;
}

// A close lower bound on the distance between a patch and a point.
inline double gap(const Patch& patch, const Point& p) {
  const Point offset = offset_from_corners(p, patch);
  const double length = norm(offset);
  return length > 0 ? std::max(0.0, (dot(p, offset) - support(patch, offset)) / length) : 0.0;
}

// The shortest vector from the flat triangle under `b` to that under `a`, if they do not cross.
inline Point offset_between_corners(const Patch& a, const Patch& b) {
  Point best = a.centre - b.centre;
  for (int i = 0; i < 3; ++i) {
    keep_shorter(best, offset_from_corners(a.hull[i], b));
    keep_shorter(best, offset_from_corners(b.hull[i], a) * -1.0);
    const Point first = a.hull[(i + 1) % 3] - a.hull[i];
    for (int j = 0; j < 3; ++j) {
      const Point second = b.hull[(j + 1) % 3] - b.hull[j], apart = b.hull[j] - a.hull[i];
      const Point normal = cross(first, second);
      const double s = dot(cross(apart, second), normal), t = dot(cross(apart, first), normal);
      const double square = dot(normal, normal);
      if (s > 0 && t > 0 && s < square && t < square) {
        keep_shorter(best, first * (s / square) - second * (t / square) - apart);
      }
    }
  }
  return best;
}

// A lower bound on the distance between two patches, close when they are near each other.
FORCE_INLINE double gap(const Patch& a, const Patch& b) {
  const double radii = a.radius + b.radius;
  const double between_spheres = norm(a.centre - b.centre) - radii;
  if (between_spheres > 0.73 * radii) return between_spheres;
  const Point offset = offset_between_corners(a, b);
  const double length = norm(offset);
  if (length == 0) return 0;
  return std::max(
      {0.0, between_spheres, -(support(a, offset * -1.0) + support(b, offset)) / length});
}

}  // namespace KERNELS
