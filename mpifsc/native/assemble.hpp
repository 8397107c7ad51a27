// Rectangular pieces of the operator blocks, added straight into the caller's matrices.
#pragma once

#include <exception>
#include <optional>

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
  RowChunk(const Interaction& interaction, const std::int64_t* rows, int begin, int end)
      : support_(interaction.rows, rows + begin, end - begin),
        integrator_(interaction, support_),
        begin_(begin),
        count_(end - begin),
        size_(integrator_.plane_size),
        planes_(kSummedPlanes * size_),
        strips_(interaction.column_patches.size()) {
    for (const Function& row : support_.functions) is_star_.push_back(row.kind == Kind::kStar);
    for (int row = 0; row < count_; ++row) {
      if (support_.functions[row].kind == Kind::kGlobalLoop) global_loops_.push_back(row);
    }
  }

  void assemble(const Mesh& mesh, const std::int64_t* columns, const std::vector<Target>& targets) {
    const auto each_column = [&](auto visit) {
      int column = 0;
      for (size_t p = 0; p < targets[0].panels.size(); ++p) {
        const Panel& panel = targets[0].panels[p];
        const int first = std::max(0, panel.first_row - begin_);
        for (int offset = 0; offset < panel.columns; ++offset, ++column) {
          if (first < count_) visit(mesh.functions[columns[column]], column, p, offset, first);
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
        integrator_.integrate(term.triangle, strip.first_row, strip.planes());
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

// `motion` takes the column mesh into the frame of the row mesh; without one they are the same
// surface. The rules suit `rule_k`, so that two nearly equal media can share their errors. The
// shares tighten the mesh's tolerance.
inline void assemble(Mesh& row_mesh, const Mesh& column_mesh, const std::optional<Motion>& motion,
                     const std::int64_t* rows, int row_count, const std::int64_t* columns,
                     Complex k, Complex rule_k, double near_share, double wave_share,
                     const std::vector<Target>& targets) {
  if (row_count == 0 || targets.empty()) return;
  std::vector<Triangle> moved;
  std::vector<Patch> moved_patches;
  if (motion) {
    for (const Triangle& triangle : column_mesh.triangles) moved.push_back(motion->move(triangle));
    for (const Triangle& triangle : moved) moved_patches.emplace_back(triangle);
  }
  // Inside a good conductor the static parts would outlive the kernel and far pairs with them.
  const bool split =
      rule_k.imag() * std::max(row_mesh.largest_radius, column_mesh.largest_radius) < 1;
  const double longest =
      row_mesh.extent + column_mesh.extent + (motion ? norm(motion->translation) : 0);
  std::vector<Green::Sums> close_values;
  const Interaction interaction{
      row_mesh, motion ? moved_patches : column_mesh.patches, Green(k, split, longest),
      RuleChooser(split ? std::abs(rule_k) : rule_k, row_mesh.tolerance, near_share, wave_share),
      motion ? nullptr : &close_values};
  if (!motion) {
    std::vector<char> wanted(row_mesh.triangles.size());
    for (const int triangle : Support(row_mesh, rows, row_count).triangles) wanted[triangle] = true;
    row_mesh.integrate_close_pairs(interaction.green, split ? std::abs(rule_k) : rule_k, wave_share,
                                   wanted, close_values);
  }
  const int shares = thread_count() > 1 ? 3 * thread_count() : 1;
  const int length = std::clamp(row_count / shares + 1, kShortestChunk, kLongestChunk);
  const std::int64_t chunks = (row_count + length - 1) / length;
  in_parallel(int(chunks), [&](int index) {
    // The last rows of a lower triangle are the longest, so they start first.
    const int begin = int((chunks - 1 - index) * row_count / chunks);
    const int end = int((chunks - index) * row_count / chunks);
    RowChunk(interaction, rows, begin, end).assemble(column_mesh, columns, targets);
  });
}

}  // namespace KERNELS
