// Python's view of the kernels. Arrays are checked and never copied; the GIL is released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "arguments.hpp"
#include "probes.hpp"

namespace KERNELS {

using TargetArguments = std::tuple<Complex, Complex, Complex, Reals, Reals, std::vector<Matrix>>;

Target make_target(const TargetArguments& arguments, size_t rows, size_t columns) {
  const auto& [current, charge, curl, row_scale, column_scale, matrices] = arguments;
  require(row_scale.size() == rows && column_scale.size() == columns,
          "a scale has the wrong length");
  require(!matrices.empty(), "a target needs a panel");
  const bool is_real = matrices[0].dtype() == nb::dtype<double>();
  return {current,
          charge,
          curl,
          row_scale.data(),
          column_scale.data(),
          is_real,
          make_panels(matrices, is_real, rows, columns)};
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
  // A traceback may hold a mesh until Python ends, which is no leak.
  nb::set_leak_warnings(false);
  nb::class_<Mesh>(module, "Mesh").def("__init__", &construct_mesh);
  nb::class_<Interaction>(module, "Interaction").def("add", &add_rectangle);
  module.def("interaction", &make_interaction, nb::arg(), nb::arg(), nb::arg().none(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::keep_alive<0, 1>(), nb::keep_alive<0, 2>());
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
