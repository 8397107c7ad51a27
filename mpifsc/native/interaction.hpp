// The set-up of a block, which is done once however many rectangles are taken from it.
#pragma once

#include <optional>

#include "mesh.hpp"

namespace KERNELS {

// One medium between two surfaces: what is the same for every rectangle of their block.
class Interaction {
 public:
  // `motion` takes the column mesh into the frame of the row mesh; without one they are the same
  // surface. The rules suit `rule_k`, so that two nearly equal media can share their errors. The
  // shares tighten the mesh's tolerance.
  Interaction(Mesh& row_mesh, const Mesh& column_mesh, const std::optional<Motion>& motion,
              Complex k, Complex rule_k, double near_share, double wave_share)
      : rows(row_mesh),
        columns(column_mesh),
        is_own(!motion),
        // Inside a good conductor the static parts would outlive the kernel and far pairs with
        // them.
        is_split(rule_k.imag() * std::max(rows.largest_radius, columns.largest_radius) < 1),
        green(k, is_split, rows.extent + columns.extent + (motion ? norm(motion->translation) : 0)),
        rule_k_(is_split ? std::abs(rule_k) : rule_k),
        wave_share_(wave_share),
        chooser_(rule_k_, rows.tolerance, near_share, wave_share) {
    if (is_own) return;
    for (const Triangle& triangle : columns.triangles) moved_.push_back(motion->move(triangle));
    for (const Triangle& triangle : moved_) moved_patches_.emplace_back(triangle);
  }
  Interaction(const Interaction&) = delete;

  // Integrates the close pairs between two supports, unless an earlier rectangle held them.
  void prepare(const Support& row_support, const Support& column_support) {
    if (!is_own) return;
    rows.integrate_close_pairs(green, rule_k_, wave_share_, row_support.triangles,
                               column_support.slot, close_values_);
  }

  const Patch& column_patch(int triangle) const {
    return (is_own ? columns.patches : moved_patches_)[triangle];
  }
  const Green::Sums& close_value(int pair) const { return *close_values_[pair]; }
  const RuleChooser& chooser() const { return chooser_; }

  Mesh& rows;
  const Mesh& columns;
  const bool is_own, is_split;
  const Green green;

 private:
  const Complex rule_k_;
  const double wave_share_;
  const RuleChooser chooser_;
  std::vector<Triangle> moved_;
  std::vector<Patch> moved_patches_;
  CloseValues close_values_;
};

}  // namespace KERNELS
