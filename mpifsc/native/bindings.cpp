// Python's view of the kernels. Arrays are checked and never copied; the GIL is released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include <stdexcept>

#include "probes.hpp"

namespace nb = nanobind;

namespace KERNELS {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Indices = Array<const std::int64_t, -1>;
using Reals = Array<const double, -1>;
using Points = Array<const double, -1, 3>;
using Matrix = nb::ndarray<nb::ndim<2>, nb::device::cpu>;
using TargetArguments = std::tuple<Complex, Complex, Complex, Reals, Reals, std::vector<Matrix>>;

void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

void require_below(const Indices& indices, size_t limit) {
  for (size_t i = 0; i < indices.size(); ++i)
    require(size_t(indices(i)) < limit, "index out of range");
}

// The functions come as the rows of a CSR matrix over the columns 3·triangle + corner.
void construct_mesh(Mesh* mesh, Array<const double, -1, 6, 3> nodes,
                    Array<const std::int64_t, -1, 3> corners, Indices starts, Indices columns,
                    Reals weights, Indices kinds, double tolerance) {
  require(corners.shape(0) == nodes.shape(0) && starts.size() == kinds.size() + 1 &&
              weights.size() == columns.size(),
          "the mesh's arrays differ in length");
  require(tolerance > 0 && tolerance < 1, "the tolerance must lie between 0 and 1");
  require_below(starts, columns.size() + 1);
  require_below(columns, 3 * nodes.shape(0));
  std::vector<Triangle> triangles;
  std::vector<std::array<int, 3>> vertices;
  for (size_t t = 0; t < nodes.shape(0); ++t) {
    triangles.push_back(triangle_through(reinterpret_cast<const Point*>(&nodes(t, 0, 0))));
    vertices.push_back({int(corners(t, 0)), int(corners(t, 1)), int(corners(t, 2))});
  }
  std::vector<Function> functions(kinds.size());
  for (size_t f = 0; f < functions.size(); ++f) {
    functions[f].kind = Kind(kinds(f));
    for (std::int64_t i = starts(f); i < starts(f + 1); ++i) {
      functions[f].terms.push_back({int(columns(i) / 3), int(columns(i) % 3), weights(i)});
    }
  }
  new (mesh) Mesh(std::move(triangles), std::move(vertices), std::move(functions), tolerance);
}

Target make_target(const TargetArguments& arguments, size_t rows, size_t columns) {
  const auto& [current, charge, curl, row_scale, column_scale, matrices] = arguments;
  require(row_scale.size() == rows && column_scale.size() == columns,
          "a scale has the wrong length");
  require(!matrices.empty(), "a target needs a panel");
  const bool is_real = matrices[0].dtype() == nb::dtype<double>();
  Target target{current, charge, curl, row_scale.data(), column_scale.data(), is_real, {}};
  const int doubles = is_real ? 1 : 2;
  size_t covered = 0;
  for (const Matrix& matrix : matrices) {
    require(matrix.dtype() == (is_real ? nb::dtype<double>() : nb::dtype<Complex>()),
            "panels must be all float64 or all complex128");
    require(matrix.shape(0) <= rows, "a panel has too many rows");
    target.panels.push_back({static_cast<double*>(matrix.data()), doubles * matrix.stride(0),
                             doubles * matrix.stride(1), int(rows - matrix.shape(0)),
                             int(matrix.shape(1))});
    covered += matrix.shape(1);
  }
  require(covered == columns, "the panels do not cover the columns");
  return target;
}

using Frame = std::optional<Array<const double, 4, 3>>;

std::unique_ptr<Interaction> make_interaction(Mesh& row_mesh, const Mesh& column_mesh,
                                              Frame placement, Complex k, Complex rule_k,
                                              double near_share, double wave_share) {
  require(placement || &row_mesh == &column_mesh, "two surfaces need a placement");
  require(k.imag() >= 0 && rule_k.imag() >= 0 && std::isfinite(std::abs(k) + std::abs(rule_k)),
          "the wavenumber must be finite and must not amplify");
  require(near_share > 0 && wave_share > 0, "the shares of the tolerance must be positive");
  std::optional<Motion> motion;
  if (placement) std::memcpy(&motion.emplace(), placement->data(), sizeof(Motion));
  return std::make_unique<Interaction>(row_mesh, column_mesh, motion, k, rule_k, near_share,
                                       wave_share);
}

void add_rectangle(Interaction& interaction, Indices rows, Indices columns,
                   const std::vector<TargetArguments>& arguments) {
  require_below(rows, interaction.rows.functions.size());
  require_below(columns, interaction.columns.functions.size());
  std::vector<Target> targets;
  for (const TargetArguments& one : arguments) {
    const Target& target = targets.emplace_back(make_target(one, rows.size(), columns.size()));
    require(std::equal(target.panels.begin(), target.panels.end(), targets[0].panels.begin(),
                       targets[0].panels.end(),
                       [](const Panel& a, const Panel& b) {
                         return a.first_row == b.first_row && a.columns == b.columns;
                       }),
            "the targets' panels differ in shape");
  }
  const nb::gil_scoped_release release;
  assemble(interaction, rows.data(), int(rows.size()), columns.data(), int(columns.size()),
           targets);
}

void assemble_once(Mesh& row_mesh, const Mesh& column_mesh, Frame placement, Indices rows,
                   Indices columns, Complex k, Complex rule_k, double near_share, double wave_share,
                   const std::vector<TargetArguments>& arguments) {
  add_rectangle(
      *make_interaction(row_mesh, column_mesh, placement, k, rule_k, near_share, wave_share), rows,
      columns, arguments);
}

void plane_wave_arrays(const Mesh& mesh, Indices rows, double k, Points directions,
                       Array<Complex, -1, 3, -1> out) {
  require_below(rows, mesh.functions.size());
  require(out.shape(0) == rows.size() && out.shape(2) == directions.shape(0),
          "the output has the wrong shape");
  const nb::gil_scoped_release release;
  plane_waves(mesh, rows.data(), int(rows.size()), k,
              reinterpret_cast<const Point*>(directions.data()), int(directions.shape(0)),
              out.data());
}

void point_field_arrays(const Mesh& mesh, Indices rows, Reals scale, double k, Points points,
                        Array<double, 2, 2, -1, 3, -1> out) {
  require_below(rows, mesh.functions.size());
  require(scale.size() == rows.size(), "the scale has the wrong length");
  require(out.shape(2) == rows.size() && out.shape(4) == points.shape(0),
          "the output has the wrong shape");
  const nb::gil_scoped_release release;
  point_fields(mesh, rows.data(), int(rows.size()), scale.data(), k,
               reinterpret_cast<const Point*>(points.data()), int(points.shape(0)), out.data());
}

std::vector<std::string> supported_levels() {
  std::vector<std::string> levels = {"portable"};
#ifdef __x86_64__
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) levels.push_back("avx2");
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl")) {
    levels.push_back("avx512");
  }
#endif
  return levels;
}

void set_threads([[maybe_unused]] int count) {
#ifdef _OPENMP
  omp_set_num_threads(count);
#endif
}

void define(nb::module_& module) {
  nb::class_<Mesh>(module, "Mesh").def("__init__", &construct_mesh);
  nb::class_<Interaction>(module, "Interaction").def("add", &add_rectangle);
  module.def("interaction", &make_interaction, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>());
  module.def("assemble", &assemble_once, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg());
  module.def("plane_waves", &plane_wave_arrays, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().noconvert());
  module.def("point_fields", &point_field_arrays, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg().noconvert());
  module.def("supported_levels", &supported_levels);
  module.def("set_threads", &set_threads);
}

}  // namespace KERNELS

// The extra macro expands the module's name before NB_MODULE pastes it.
#define DEFINE_MODULE(name) \
  NB_MODULE(name, module) { KERNELS::define(module); }
DEFINE_MODULE(KERNELS)
