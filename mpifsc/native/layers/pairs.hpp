// Integrals between a triangle and the mirror image of another, through a table.
#pragma once

#include "probes.hpp"
#include "table.hpp"

namespace KERNELS {

// A mesh where it stands above the stack, or its mirror image below.
struct PlacedMesh {
  const Mesh& mesh;
  std::vector<Triangle> triangles;
  std::vector<Patch> patches;

  PlacedMesh(const Mesh& own, const Motion& motion) : mesh(own) {
    for (const Triangle& triangle : mesh.triangles) triangles.push_back(motion.move(triangle));
    for (const Triangle& triangle : triangles) patches.emplace_back(triangle);
  }
  PlacedMesh(const PlacedMesh&) = delete;
};

// How far away the kernel's features are, for the choice of a rule. A guided wave keeps its own
// scale however far it runs, though only near the plane.
struct Clearance {
  double guided_length;

  FORCE_INLINE double operator()(double gap, double height) const {
    return std::min(gap, std::max(0.0, height) + guided_length);
  }
  FORCE_INLINE double operator()(const Patch& patch, const Patch& image) const {
    const double distance = gap(patch, image);
    if (distance <= guided_length) return distance;
    return (*this)(distance, -support(patch, {0, 0, -1}) - support(image, {0, 0, 1}));
  }
};

// A triangle has three currents, and the charge that they share.
constexpr int kCharge = 3, kSources = 4;
// Electric and magnetic currents, in the order EE, MM, EM, ME.
constexpr int kBlocks = 4;

template <int Parts>
struct ImageSums {
  Lanes value[kSources][kSources][Parts][kBlocks];
};

// Adds the terms between one point per lane and `count` shared points of an image.
template <int Parts>
void accumulate_image(typename Table<Parts>::Cursor& cursor, double inverse_k2,
                      const Sample<Lanes>& own, const Sample<double>* image, int count,
                      ImageSums<Parts>& sums) {
  typename Table<Parts>::Values values[kMostPoints];
  Vector<Lanes> apart[kMostPoints];
  for (int q = 0; q < count; ++q) {
    const Vector<Lanes> d = apart[q] = own.position - image[q].position;
    cursor.evaluate(d.x * d.x + d.y * d.y, d.z, values[q]);
  }
  for (int part = 0; part < Parts; ++part) {
    for (int same = 0; same < 2; ++same) {
      const int other = 1 - same;
      const auto test = [&](int j, int block, const Vector<Lanes>& field, Lanes potential) {
        for (int i = 0; i < 3; ++i) add_dot(sums.value[i][j][part][block], own.current[i], field);
        sums.value[kCharge][j][part][block] += own.charge * potential;
      };
      for (int j = 0; j < 3; ++j) {
        Vector<Lanes> like{}, unlike{};
        Lanes like_potential{}, unlike_potential{};
        for (int q = 0; q < count; ++q) {
          const Lanes* t = values[q][part];
          const Point& f = image[q].current[j];
          const double up = -f.z;  // of the current itself, not of its image
          const Lanes twist = apart[q].x * f.y - apart[q].y * f.x, swirl = t[kA + same] * up;
          like.x += t[kR + same] * f.x, like.y += t[kR + same] * f.y;
          like.z += (t[kS] - t[kR + same]) * up;
          like_potential += t[kX] * up;
          unlike.x += swirl * apart[q].y, unlike.y -= swirl * apart[q].x;
          unlike.z += t[kA + other] * twist;
          unlike_potential += t[kB + other] * twist;
        }
        test(j, same, like, like_potential), test(j, 2 + same, unlike, unlike_potential);
      }
      Vector<Lanes> like{}, unlike{};
      Lanes potential{};
      for (int q = 0; q < count; ++q) {
        const Lanes* t = values[q][part];
        const Lanes swirl = t[kB + same] * image[q].charge;
        like.z += t[kX] * image[q].charge;
        potential += (t[kR + other] - t[kS]) * image[q].charge;
        unlike.x += swirl * apart[q].y, unlike.y -= swirl * apart[q].x;
      }
      test(kCharge, same, like, potential * inverse_k2), test(kCharge, 2 + same, unlike, Lanes{});
    }
  }
}

// What is the same for every pair of triangles in a block.
template <int Parts>
struct ImageKernel {
  const Table<Parts> table;
  const double inverse_k2;
  const RuleChooser chooser;
  const Clearance clearance;

  // Cuts the two patches until a product rule serves. The lanes hold parts of one integral.
  void integrate_close(typename Table<Parts>::Cursor& cursor, const Patch& patch,
                       const Patch& image, ImageSums<Parts>& sums) const {
    const double distance = clearance(patch, image);
    const int rules[2] = {chooser.choose(patch, distance), chooser.choose(image, distance)};
    const bool cut_patch = rules[0] == kTooClose && patch.share > kSmallestShare;
    const bool cut_image = rules[1] == kTooClose && image.share > kSmallestShare;
    if (cut_patch || cut_image) {
      // The larger is cut, and both if they are alike, so that the block comes out symmetric.
      const auto pieces = [](const Patch& own, bool cut, const Patch& other, bool cut_other) {
        if (!cut || (cut_other && own.radius * (1 + 1e-9) < other.radius)) return std::vector{own};
        const auto [left, right] = own.halves();
        return std::vector{left, right};
      };
      const std::vector<Patch> images = pieces(image, cut_image, patch, cut_patch);
      for (const Patch& piece : pieces(patch, cut_patch, image, cut_image)) {
        for (const Patch& mirrored : images) integrate_close(cursor, piece, mirrored, sums);
      }
      return;
    }
    const TriangleRule& own = kRules[std::min(rules[0], kRuleCount - 1)];
    const TriangleRule& other = kRules[std::min(rules[1], kRuleCount - 1)];
    Sample<double> shared[kMostPoints];
    sample_patch(image, other, shared);
    for (int q = 0; q < own.size; q += kLanes) {
      const auto points = patch.sample(load(own.u + q), load(own.v + q), load(own.weight + q));
      accumulate_image(cursor, inverse_k2, points, shared, other.size, sums);
    }
  }
};

}  // namespace KERNELS
