// Rectangles of the block between two surfaces by way of the stack.
#pragma once

#include "pairs.hpp"

namespace KERNELS {

// For each component (electric, magnetic), a factor on each function of a mesh.
struct Scales {
  std::vector<double> values;
  int components;

  double operator()(int component, std::int64_t function) const {
    return values[component * (values.size() / components) + function];
  }
};

// With two parts the block is complex. With one it is real, and counts as an imaginary part.
template <int Parts>
struct ImageBlock {
  const PlacedMesh &rows, &images;
  const Scales row_scales, column_scales;
  const ImageKernel<Parts>& kernel;
};

// A term of a column's function, filed under its triangle.
struct ColumnUse {
  int column;
  double weights[kSources];
};

// Where a column's entries go: for each of its components, a panel's column.
struct ColumnPlace {
  double* data[2];
  std::int64_t row_stride;
  int first_row;  // counted in functions
};

// Some of the rows, against one image triangle after another.
template <int Parts>
class ImageRows {
 public:
  ImageRows(const ImageBlock<Parts>& block, const std::int64_t* rows, int begin, int end)
      : block_(block),
        rows_(rows + begin),
        begin_(begin),
        count_(end - begin),
        support_(block.rows.mesh, rows_, count_),
        cursor_(block.kernel.table),
        pairs_(support_.triangles.size()),
        strip_(count_) {}

  // Integrates an image triangle against the rows from `first_row` on.
  void integrate(int triangle, int first_row) {
    const int first = std::max(0, first_row - begin_);
    if (first >= count_) return;
    const auto& last = support_.last_function;
    integrate_pairs(block_.images.patches[triangle],
                    int(std::lower_bound(last.begin(), last.end(), first) - last.begin()));
    for (int row = first; row < count_; ++row) {
      const Function& function = support_.functions[row];
      Strip total{};
      for (const Term& term : function.terms)
        total.add(pairs_[term.triangle][term.corner], term.weight);
      if (function.kind == Kind::kStar) {
        for (const Term& term : function.terms)
          total.add(pairs_[term.triangle][kCharge], term.weight);
      }
      strip_[row] = total;
    }
  }

  // Adds the last triangle's share of a column, whose function is `function` of its mesh.
  void add(const ColumnUse& use, std::int64_t function, const ColumnPlace& place, bool is_real) {
    const int height = block_.row_scales.components, width = block_.column_scales.components;
    for (int row = std::max(0, place.first_row - begin_); row < count_; ++row) {
      Lanes total[kVectors] = {};
      for (int j = 0; j < kSources; ++j) {
        for (int v = 0; v < kVectors; ++v) total[v] += strip_[row].value[j][v] * use.weights[j];
      }
      double entry[kVectors * kLanes];
      std::memcpy(entry, total, sizeof entry);
      for (int i = 0; i < height; ++i) {
        const double row_scale = block_.row_scales(i, rows_[row]);
        const std::int64_t offset =
            ((begin_ + row - place.first_row) * height + i) * place.row_stride;
        for (int j = 0; j < width; ++j) {
          const double scale = row_scale * block_.column_scales(j, function);
          const int which = i == j ? i : 2 + i;
          double* out = place.data[j] + offset;
          out[!is_real] += scale * entry[(Parts - 1) * kBlocks + which];
          if (Parts == 2 && !is_real) out[0] += scale * entry[which];
        }
      }
    }
  }

 private:
  static constexpr int kNumbers = Parts * kBlocks, kVectors = (kNumbers + kLanes - 1) / kLanes;

  // One row function or row source against each source of the image.
  struct Strip {
    Lanes value[kSources][kVectors];

    FORCE_INLINE void add(const Strip& other, double weight) {
      for (int j = 0; j < kSources; ++j) {
        for (int v = 0; v < kVectors; ++v) value[j][v] += other.value[j][v] * weight;
      }
    }
  };

  void integrate_pairs(const Patch& image, int first_slot) {
    const ImageKernel<Parts>& kernel = block_.kernel;
    for (int slot = first_slot; slot < int(pairs_.size()); ++slot) {
      const Patch& patch = block_.rows.patches[support_.triangles[slot]];
      const double distance = kernel.clearance(patch, image);
      const int own = kernel.chooser.choose(patch, distance);
      const int other = kernel.chooser.choose(image, distance);
      if (own != kTooClose && other != kTooClose) {
        by_rule_[other][own].push_back(slot);
        continue;
      }
      ImageSums<Parts> sums{};
      kernel.integrate_close(cursor_, patch, image, sums);
      each_entry(sums, [&](int i, int j, int v, const Lanes* lanes) {
        Lanes& total = pairs_[slot][i].value[j][v] = Lanes{};
        for (int lane = 0; lane < kLanes; ++lane) total += lanes[lane];
      });
    }
    for (int other = 0; other < kRuleCount; ++other) {
      Sample<double> shared[kMostPoints];
      sample_patch(image, kRules[other], shared);
      for (int own = 0; own < kRuleCount; ++own) {
        std::vector<int>& slots = by_rule_[other][own];
        while (slots.size() % kLanes) slots.push_back(slots.back());
        for (size_t begin = 0; begin < slots.size(); begin += kLanes)
          integrate_batch(&slots[begin], kRules[own], shared, kRules[other].size);
        slots.clear();
      }
    }
  }

  // One row triangle per lane.
  void integrate_batch(const int* slots, const TriangleRule& rule, const Sample<double>* shared,
                       int count) {
    constexpr int kCoefficients = sizeof(Triangle) / sizeof(double);
    Lanes numbers[kCoefficients];
    for (int lane = 0; lane < kLanes; ++lane) {
      double own[kCoefficients];
      std::memcpy(own, &block_.rows.triangles[support_.triangles[slots[lane]]], sizeof own);
      for (int n = 0; n < kCoefficients; ++n) numbers[n][lane] = own[n];
    }
    Quadratic<Lanes> triangles;
    std::memcpy(&triangles, numbers, sizeof triangles);
    ImageSums<Parts> sums{};
    for (int q = 0; q < rule.size; ++q) {
      accumulate_image(cursor_, block_.kernel.inverse_k2,
                       triangles.sample(rule.u[q], rule.v[q], rule.weight[q]), shared, count, sums);
    }
    each_entry(sums, [&](int i, int j, int v, const Lanes* lanes) {
      for (int lane = 0; lane < kLanes; ++lane) pairs_[slots[lane]][i].value[j][v] = lanes[lane];
    });
  }

  // Calls `visit` with vector v of the entry between sources i and j, for each lane of the sums.
  template <class Visit>
  static FORCE_INLINE void each_entry(const ImageSums<Parts>& sums, Visit visit) {
    for (int i = 0; i < kSources; ++i) {
      for (int j = 0; j < kSources; ++j) {
        for (int v = 0; v < kVectors; ++v) {
          Lanes square[kLanes];
          for (int lane = 0; lane < kLanes; ++lane) {
            const int n = v * kLanes + lane;
            square[lane] = n < kNumbers ? sums.value[i][j][n / kBlocks][n % kBlocks] : Lanes{};
          }
          transpose(square);
          visit(i, j, v, square);
        }
      }
    }
  }

  const ImageBlock<Parts>& block_;
  const std::int64_t* rows_;
  const int begin_, count_;
  const Support support_;
  typename Table<Parts>::Cursor cursor_;
  std::vector<std::array<Strip, kSources>> pairs_;
  std::vector<Strip> strip_;
  std::vector<int> by_rule_[kRuleCount][kRuleCount];
};

// Longer runs of rows repeat fewer triangles at their borders; shorter ones stay in the cache.
constexpr int kLongestRun = 640;

// The panels count unknowns, of which each function has one for each component.
template <int Parts>
void add_images(const ImageBlock<Parts>& block, const std::int64_t* rows, int row_count,
                const std::int64_t* columns, int column_count, const std::vector<Panel>& panels,
                bool is_real) {
  const int height = block.row_scales.components, width = block.column_scales.components;
  std::vector<ColumnPlace> places;
  for (const Panel& panel : panels) {
    for (int column = 0; column < panel.columns; column += width) {
      double* data = panel.data + column * panel.column_stride;
      places.push_back({{data, data + (width - 1) * panel.column_stride},
                        panel.row_stride,
                        panel.first_row / height});
    }
  }
  const Support images(block.images.mesh, columns, column_count);
  std::vector<std::vector<ColumnUse>> uses(images.triangles.size());
  std::vector<int> first_rows(uses.size(), row_count);
  for (int column = 0; column < column_count; ++column) {
    const Function& function = images.functions[column];
    for (const Term& term : function.terms) {
      std::vector<ColumnUse>& own = uses[term.triangle];
      if (own.empty() || own.back().column != column) own.push_back({column, {}});
      own.back().weights[term.corner] += term.weight;
      if (function.kind == Kind::kStar) own.back().weights[kCharge] += term.weight;
      first_rows[term.triangle] = std::min(first_rows[term.triangle], places[column].first_row);
    }
  }
  const int shares = thread_count() > 1 ? 3 * thread_count() : 1;
  const int length = std::clamp(row_count / shares + 1, kShortestChunk, kLongestRun);
  const std::int64_t runs = (row_count + length - 1) / length;
  in_parallel(int(runs), [&](int index) {
    ImageRows<Parts> run(block, rows, int((runs - 1 - index) * row_count / runs),
                         int((runs - index) * row_count / runs));
    for (size_t slot = 0; slot < uses.size(); ++slot) {
      run.integrate(images.triangles[slot], first_rows[slot]);
      for (const ColumnUse& use : uses[slot])
        run.add(use, columns[use.column], places[use.column], is_real);
    }
  });
}

}  // namespace KERNELS
