// Rectangular pieces of the operator blocks, added straight into the caller's matrices.
#pragma once

#include <exception>

#include "strip.hpp"

#ifdef _OPENMP
#include <omp.h>
#endif

namespace KERNELS {

inline int thread_count() {
#ifdef _OPENMP
  return omp_get_max_threads();
#else
  return 1;
#endif
}

// Runs `work` on each index in parallel. An exception must not leave an OpenMP loop.
template <class Work>
void in_parallel(int count, Work work) {
  std::exception_ptr failure;
#pragma omp parallel for schedule(dynamic)
  for (int index = 0; index < count; ++index) {
    try {
      work(index);
    } catch (...) {
#pragma omp critical
      failure = std::current_exception();
    }
  }
  if (failure) std::rethrow_exception(failure);
}

// Consecutive columns, stored from `first_row` down. Strides count doubles.
struct Panel {
  double* data;
  std::int64_t row_stride, column_stride;
  int first_row, columns;
};

// Receives row_scale · (current·∫∫f·f'g + charge·∫∫div f div f' g + curl·K) · column_scale,
// or only its imaginary part if it is real. All targets have panels of the same shapes.
struct Target {
  Complex current, charge, curl;
  const double *row_scale, *column_scale;
  bool is_real;
  std::vector<Panel> panels;
};

// Walks the columns for some of the rows, keeping each triangle's strip while columns need it.
class RowChunk {
 public:
  RowChunk(const Interaction& interaction, const Support& columns, const std::int64_t* rows,
           int begin, int end)
      : support_(interaction.rows, rows + begin, end - begin),
        columns_(columns),
        integrator_(interaction, support_),
        begin_(begin),
        count_(end - begin),
        size_(integrator_.plane_size),
        planes_(kSummedPlanes * size_),
        strips_(columns.triangles.size()) {
    for (const Function& row : support_.functions) is_star_.push_back(row.kind == Kind::kStar);
    for (int row = 0; row < count_; ++row) {
      if (support_.functions[row].kind == Kind::kGlobalLoop) global_loops_.push_back(row);
    }
  }

  void assemble(const std::vector<Target>& targets) {
    const auto each_column = [&](auto visit) {
      int column = 0;
      for (size_t p = 0; p < targets[0].panels.size(); ++p) {
        const Panel& panel = targets[0].panels[p];
        const int first = std::max(0, panel.first_row - begin_);
        for (int offset = 0; offset < panel.columns; ++offset, ++column) {
          if (first < count_) visit(columns_.functions[column], column, p, offset, first);
        }
      }
    };
    each_column([&](const Function& function, int, size_t, int, int first) {
      for (const Term& term : function.terms) {
        Strip& strip = strips_[term.triangle];
        ++strip.uses;
        strip.first_row = std::min(strip.first_row, first);
      }
    });
    each_column([&](const Function& function, int column, size_t p, int offset, int first) {
      combine_column(function, first);
      for (const Target& target : targets) add_to(target, target.panels[p], column, offset, first);
    });
  }

 private:
  struct Strip {
    int uses = 0, first_row = std::numeric_limits<int>::max();
    std::vector<Lanes> storage;
    double* planes() { return reinterpret_cast<double*>(storage.data()); }
  };
  enum { kCurrent = 0, kCurl = 2, kStatic = 4, kCharge = 5, kResult = 7, kSummedPlanes = 9 };

  double* plane(int index) { return &planes_[index * size_]; }

  void combine_column(const Function& function, int first) {
    sources_.clear();
    for (const Term& term : function.terms) {
      Strip& strip = strips_[term.triangle];
      if (strip.storage.empty()) {
        if (spare_.empty()) spare_.emplace_back(kPlanes * size_ / kLanes);
        strip.storage = std::move(spare_.back());
        spare_.pop_back();
        integrator_.integrate(columns_.triangles[term.triangle], strip.first_row, strip.planes());
      }
      sources_.push_back(strip.planes());
    }
    const bool is_star = function.kind == Kind::kStar;
    for (int row = first - first % kLanes; row < size_; row += kLanes) {
      Lanes total[kResult] = {};
      for (size_t t = 0; t < sources_.size(); ++t) {
        const Term& term = function.terms[t];
        const double* source = sources_[t] + row;
        for (int c = 0; c < kParts; ++c) {
          total[c] += load(source + (term.corner * kParts + c) * size_) * term.weight;
        }
        if (!is_star) continue;
        for (int c = 0; c < 2; ++c) {
          total[kCharge + c] += load(source + (kChargePlane + c) * size_) * term.weight;
        }
      }
      for (int c = 0; c < kResult; ++c) store(plane(c) + row, total[c]);
    }
    add_static_curl(function.kind, first);
    for (const Term& term : function.terms) {
      Strip& strip = strips_[term.triangle];
      if (--strip.uses == 0) spare_.push_back(std::exchange(strip.storage, {}));
    }
  }

  // Between two loops the static curl is their linking number: zero unless both are global, and
  // a multiple of a half if they lie on one surface.
  void add_static_curl(Kind column, int first) {
    double* curl = plane(kCurl);
    const double* fixed = plane(kStatic);
    const double floor = column == Kind::kStar;
    for (int row = first; row < count_; ++row)
      curl[row] += fixed[row] * std::max(floor, is_star_[row]);
    if (column != Kind::kGlobalLoop) return;
    for (const int row : global_loops_) curl[row] += std::round(2 * fixed[row]) / 2;
  }

  void add_to(const Target& target, const Panel& panel, int column, int offset, int first) {
    const double scale = target.column_scale[column];
    const Complex a = target.current * scale, b = target.charge * scale, c = target.curl * scale;
    double *real = plane(kResult), *imag = plane(kResult + 1);
    for (int row = first - first % kLanes; row < size_; row += kLanes) {
      Lanes x{}, y{};
      const auto add = [&](Complex weight, int index) {
        const Lanes u = load(plane(index) + row), v = load(plane(index + 1) + row);
        x += weight.real() * u - weight.imag() * v;
        y += weight.real() * v + weight.imag() * u;
      };
      add(a, kCurrent), add(b, kCharge), add(c, kCurl);
      store(real + row, x), store(imag + row, y);
    }
    const double* row_scale = target.row_scale + begin_;
    double* out = panel.data + offset * panel.column_stride +
                  (begin_ + first - panel.first_row) * panel.row_stride;
    for (int row = first; row < count_; ++row, out += panel.row_stride) {
      if (target.is_real) {
        out[0] += imag[row] * row_scale[row];
      } else {
        out[0] += real[row] * row_scale[row];
        out[1] += imag[row] * row_scale[row];
      }
    }
  }

  const Support support_;
  const Support& columns_;
  StripIntegrator integrator_;
  const int begin_, count_, size_;
  std::vector<double> planes_, is_star_;
  std::vector<int> global_loops_;
  std::vector<Strip> strips_;
  std::vector<std::vector<Lanes>> spare_;
  std::vector<const double*> sources_;
};

// Longer chunks repeat fewer triangles at their borders; shorter ones keep the strips in cache.
constexpr int kLongestChunk = 1280, kShortestChunk = 48;

// Adds the rectangle between two lists of functions to the targets.
inline void assemble(Interaction& interaction, const std::int64_t* rows, int row_count,
                     const std::int64_t* columns, int column_count,
                     const std::vector<Target>& targets) {
  if (row_count == 0 || targets.empty()) return;
  const Support column_support(interaction.columns, columns, column_count);
  interaction.prepare(Support(interaction.rows, rows, row_count), column_support);
  const int shares = thread_count() > 1 ? 3 * thread_count() : 1;
  const int length = std::clamp(row_count / shares + 1, kShortestChunk, kLongestChunk);
  const std::int64_t chunks = (row_count + length - 1) / length;
  in_parallel(int(chunks), [&](int index) {
    // The last rows of a lower triangle are the longest, so they start first.
    const int begin = int((chunks - 1 - index) * row_count / chunks);
    const int end = int((chunks - index) * row_count / chunks);
    RowChunk(interaction, column_support, rows, begin, end).assemble(targets);
  });
}

}  // namespace KERNELS
