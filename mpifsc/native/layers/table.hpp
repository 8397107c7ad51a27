// The integrals over a stack's waves, as piecewise polynomials in ρ² and z + z′.
#pragma once

#include <algorithm>
#include <vector>

#include "simd.hpp"

namespace KERNELS {

// In the notation of mpifsc/bem/stack/table.py. Each pair holds s and then p.
enum Integral { kR = 0, kS = 2, kX = 3, kA = 4, kB = 6, kIntegrals = 8 };

constexpr int kDegree = 5;
constexpr int kTerms = (kDegree + 1) * (kDegree + 2) / 2;

// `Parts` real sets of the integrals. Each cell holds, for a and b from -1 to 1 across it, the
// coefficients of aⁱbʲ with i + j ≤ kDegree: i falling, and within it j falling.
template <int Parts>
class Table {
 public:
  static constexpr int kVectors = Parts * kIntegrals / kLanes;
  using Values = Lanes[Parts][kIntegrals];

  Table(std::vector<double> squares, std::vector<double> heights, const double* coefficients)
      : edges_{std::move(squares), std::move(heights)},
        coefficients_((edges_[0].size() - 1) * (edges_[1].size() - 1) * kTerms * kVectors) {
    std::memcpy(coefficients_.data(), coefficients, coefficients_.size() * sizeof(Lanes));
  }

  // Evaluates one point per lane. Successive points mostly share a cell, so each lane keeps its
  // own.
  class Cursor {
   public:
    explicit Cursor(const Table& table) : table_(table) {}

    FORCE_INLINE void evaluate(Lanes square, Lanes height, Values& out) {
      const Lanes room = lesser(lesser(square - low_[0], high_[0] - square),
                                lesser(height - low_[1], high_[1] - height));
      if (smallest(room) <= 0) {
        for (int lane = 0; lane < kLanes; ++lane) {
          if (room[lane] <= 0) locate(lane, {square[lane], height[lane]});
        }
      }
      const Lanes a = (square - middle_[0]) * scale_[0], b = (height - middle_[1]) * scale_[1];
      // The integrals run along the vector here, so that no coefficient has to be gathered.
      Lanes found[kVectors][kLanes];
      for (int lane = 0; lane < kLanes; ++lane) {
        const Lanes* next = cell_[lane];
        Lanes total[kVectors] = {};
#pragma GCC unroll 8
        for (int i = kDegree; i >= 0; --i) {
          Lanes inner[kVectors];
          for (int v = 0; v < kVectors; ++v) inner[v] = *next++;
#pragma GCC unroll 8
          for (int j = kDegree - i; j > 0; --j) {
            for (int v = 0; v < kVectors; ++v) inner[v] = inner[v] * b[lane] + *next++;
          }
          for (int v = 0; v < kVectors; ++v) total[v] = total[v] * a[lane] + inner[v];
        }
        for (int v = 0; v < kVectors; ++v) found[v][lane] = total[v];
      }
      for (int v = 0; v < kVectors; ++v) transpose(found[v]);
      std::memcpy(out, found, sizeof found);
    }

   private:
    static FORCE_INLINE Lanes lesser(Lanes x, Lanes y) { return x < y ? x : y; }

    // A point just outside the table takes the nearest cell.
    void locate(int lane, std::array<double, 2> place) {
      size_t cell = 0;
      for (int axis = 0; axis < 2; ++axis) {
        const std::vector<double>& edges = table_.edges_[axis];
        const auto upper = std::upper_bound(edges.begin() + 1, edges.end() - 1, place[axis]);
        low_[axis][lane] = upper[-1], high_[axis][lane] = upper[0];
        middle_[axis][lane] = (upper[0] + upper[-1]) / 2;
        scale_[axis][lane] = 2 / (upper[0] - upper[-1]);
        cell = cell * (edges.size() - 1) + (upper - edges.begin() - 1);
      }
      cell_[lane] = &table_.coefficients_[cell * kTerms * kVectors];
    }

    const Table& table_;
    Lanes low_[2] = {}, high_[2] = {}, middle_[2] = {}, scale_[2] = {};
    const Lanes* cell_[kLanes] = {};
  };

 private:
  const std::vector<double> edges_[2];
  std::vector<Lanes> coefficients_;
};

}  // namespace KERNELS
