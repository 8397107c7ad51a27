// The integrals between one triangle and many basis functions.
#pragma once

#include "interaction.hpp"

namespace KERNELS {

// A strip is a set of planes along the rows: for each of the triangle's three functions the
// current (real, imaginary) and the curl (real, imaginary, static), then the charge.
constexpr int kParts = 5;
constexpr int kChargePlane = 3 * kParts;
constexpr int kPlanes = kChargePlane + 2;

class StripIntegrator {
 public:
  StripIntegrator(const Interaction& interaction, const Support& support)
      : plane_size((int(support.functions.size()) + kLanes - 1) / kLanes * kLanes),
        in_(interaction),
        support_(support),
        entries_(support.triangles.size()),
        charges_(support.triangles.size()),
        is_close_(support.triangles.size()) {}

  // Fills the strip of a column triangle from `first_row` on.
  void integrate(int triangle, int first_row, double* strip) {
    first_row -= first_row % kLanes;
    const auto& last = support_.last_function;
    integrate_pairs(triangle,
                    int(std::lower_bound(last.begin(), last.end(), first_row) - last.begin()));
    for (int row = first_row; row < plane_size; row += kLanes) combine_rows(row, strip);
  }

  const int plane_size;

 private:
  static constexpr int kVectors = 16 / kLanes;
  // For each row function of a triangle, the first 15 planes.
  struct Entries {
    Lanes row[3][kVectors];
  };

  template <class Sums>
  static FORCE_INLINE auto part(const Sums& sums, int plane, int i, int j) {
    const int c = plane % kParts;
    return c < 2 ? sums.current[c][3 * i + j] : sums.curl[c - 2][3 * i + j];
  }

  void keep(int slot, const Green::Sums& sums, bool swapped) {
    for (int i = 0; i < 3; ++i) {
      for (int plane = 0; plane < kChargePlane; ++plane) {
        const int j = plane / kParts;
        entries_[slot].row[i][plane / kLanes][plane % kLanes] =
            swapped ? part(sums, plane, j, i) : part(sums, plane, i, j);
      }
    }
    charges_[slot] = {sums.charge[0], sums.charge[1]};
  }

  void take_close_pairs(int triangle, int first_slot) {
    for (const int index : in_.rows.neighbours[triangle]) {
      const ClosePair& pair = in_.rows.close_pairs[index];
      const int slot = support_.slot[pair.first + pair.second - triangle];
      if (slot < first_slot) continue;
      keep(slot, in_.close_value(index), pair.second != triangle);
      is_close_[slot] = true;
    }
  }

  void integrate_pairs(int triangle, int first_slot) {
    const Patch& column = in_.column_patch(triangle);
    if (in_.is_own) take_close_pairs(triangle, first_slot);
    for (int slot = first_slot; slot < int(entries_.size()); ++slot) {
      if (std::exchange(is_close_[slot], false)) continue;
      const Patch& row = in_.rows.patches[support_.triangles[slot]];
      const double distance = gap(row, column);
      if (in_.chooser().is_negligible(distance)) {
        entries_[slot] = {};
        charges_[slot] = 0;
        continue;
      }
      const int row_rule = in_.chooser().choose(row, distance);
      const int column_rule = in_.chooser().choose(column, distance);
      if (row_rule == kTooClose || column_rule == kTooClose) {
        LaneSums<Green> sums{};
        integrate_separate(in_.green, in_.chooser(), row, column, sums);
        keep(slot, sum(sums), false);
      } else if (std::abs(row_rule - column_rule) == 1 && std::min(row_rule, column_rule) > 0) {
        // Mixed pairs of high rules are too rare to fill the lanes.
        const int rule = std::max(row_rule, column_rule);
        by_rule_[rule][rule].push_back(slot);
      } else {
        by_rule_[column_rule][row_rule].push_back(slot);
      }
    }
    for (int column_rule = 0; column_rule < kRuleCount; ++column_rule) {
      Sample<double> shared[kMostPoints];
      bool sampled = false;
      for (int row_rule = 0; row_rule < kRuleCount; ++row_rule) {
        std::vector<int>& slots = by_rule_[column_rule][row_rule];
        if (slots.empty()) continue;
        if (!std::exchange(sampled, true)) sample_patch(column, kRules[column_rule], shared);
        while (slots.size() % kLanes) slots.push_back(slots.back());
        for (size_t begin = 0; begin < slots.size(); begin += kLanes) {
          integrate_batch(&slots[begin], kRules[row_rule], shared, kRules[column_rule].size);
        }
        slots.clear();
      }
    }
  }

  FORCE_INLINE Quadratic<Lanes> gather(const int* slots) const {
    constexpr int kNumbers = sizeof(Triangle) / sizeof(double);
    Lanes numbers[kNumbers];
    for (int next = 0; next < kNumbers; next += kLanes) {
      const int begin = std::min(next, kNumbers - kLanes);
      Lanes square[kLanes];
      for (int lane = 0; lane < kLanes; ++lane) {
        const Triangle& triangle = in_.rows.triangles[support_.triangles[slots[lane]]];
        square[lane] = load(reinterpret_cast<const double*>(&triangle) + begin);
      }
      transpose(square);
      for (int lane = 0; lane < kLanes; ++lane) numbers[begin + lane] = square[lane];
    }
    Quadratic<Lanes> triangles;
    std::memcpy(&triangles, numbers, sizeof triangles);
    return triangles;
  }

  // One row triangle per lane.
  void integrate_batch(const int* slots, const TriangleRule& rule, const Sample<double>* shared,
                       int count) {
    const Quadratic<Lanes> triangles = gather(slots);
    LaneSums<Green> sums{};
    for (int q = 0; q < rule.size; ++q) {
      accumulate(in_.green, triangles.sample(rule.u[q], rule.v[q], rule.weight[q]), shared, count,
                 sums);
    }
    for (int i = 0; i < 3; ++i) {
#pragma GCC unroll 8
      for (int vector = 0; vector < kVectors; ++vector) {
        Lanes square[kLanes];
#pragma GCC unroll 8
        for (int lane = 0; lane < kLanes; ++lane) {
          const int plane = vector * kLanes + lane;
          square[lane] = plane < kChargePlane ? part(sums, plane, i, plane / kParts) : Lanes{};
        }
        transpose(square);
        for (int lane = 0; lane < kLanes; ++lane)
          entries_[slots[lane]].row[i][vector] = square[lane];
      }
    }
    for (int lane = 0; lane < kLanes; ++lane) {
      charges_[slots[lane]] = {sums.charge[0][lane], sums.charge[1][lane]};
    }
  }

  // Sums the triangles' entries into those of a vector's worth of row functions.
  void combine_rows(int first_row, double* strip) const {
    Lanes squares[kVectors][kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      Lanes total[kVectors] = {};
      Complex charge = 0;
      if (first_row + lane < int(support_.functions.size())) {
        const Function& function = support_.functions[first_row + lane];
        for (const Term& term : function.terms) {
          const Lanes* entry = entries_[term.triangle].row[term.corner];
          for (int vector = 0; vector < kVectors; ++vector)
            total[vector] += entry[vector] * term.weight;
        }
        if (function.kind == Kind::kStar) {
          for (const Term& term : function.terms) charge += charges_[term.triangle] * term.weight;
        }
      }
      for (int vector = 0; vector < kVectors; ++vector) squares[vector][lane] = total[vector];
      strip[kChargePlane * plane_size + first_row + lane] = charge.real();
      strip[(kChargePlane + 1) * plane_size + first_row + lane] = charge.imag();
    }
    for (auto& square : squares) transpose(square);
    for (int plane = 0; plane < kChargePlane; ++plane) {
      store(strip + plane * plane_size + first_row, squares[plane / kLanes][plane % kLanes]);
    }
  }

  const Interaction& in_;
  const Support& support_;
  std::vector<Entries> entries_;
  std::vector<Complex> charges_;
  std::vector<char> is_close_;
  std::vector<int> by_rule_[kRuleCount][kRuleCount];
};

}  // namespace KERNELS
