// Python's view of the kernels above a stack. Arrays are checked; the GIL is released.
#include <nanobind/stl/unique_ptr.h>
#include <nanobind/stl/vector.h>

#include "arguments.hpp"
#include "block.hpp"
#include "sources.hpp"

namespace KERNELS {

// The rows of a rotation, which may include a mirror, and then a translation.
using Frame = Array<const double, 4, 3>;
using ScaleArray = Array<const double, -1, -1>;

Motion motion_of(const Frame& frame) {
  Motion motion;
  std::memcpy(&motion, frame.data(), sizeof motion);
  return motion;
}

std::vector<double> edges_of(const Reals& edges, size_t cells) {
  require(cells > 0 && edges.size() == cells + 1, "the table's edges do not match its cells");
  std::vector<double> copy(edges.data(), edges.data() + edges.size());
  require(std::adjacent_find(copy.begin(), copy.end(), std::greater_equal<>()) == copy.end(),
          "the table's edges must rise");
  return copy;
}

Scales scales_of(const ScaleArray& scales, const Mesh& mesh) {
  require(
      (scales.shape(0) == 1 || scales.shape(0) == 2) && scales.shape(1) == mesh.functions.size(),
      "the scales have the wrong shape");
  return {{scales.data(), scales.data() + scales.size()}, int(scales.shape(0))};
}

template <int Parts>
void construct_kernel(ImageKernel<Parts>* kernel, Reals squares, Reals heights,
                      Array<const double, -1, -1, kTerms, Parts, kIntegrals> coefficients, double k,
                      double guided_length, double tolerance, double wave_share) {
  require(k > 0 && guided_length > 0 && tolerance > 0 && wave_share > 0,
          "the wavenumber, the length and the tolerances must be positive");
  new (kernel) ImageKernel<Parts>{{edges_of(squares, coefficients.shape(0)),
                                   edges_of(heights, coefficients.shape(1)), coefficients.data()},
                                  1 / (k * k),
                                  RuleChooser(k, tolerance, 1, wave_share),
                                  {guided_length}};
}

template <int Parts>
void add_rectangle(const ImageBlock<Parts>& block, Indices rows, Indices columns,
                   const std::vector<Matrix>& matrices) {
  require_below(rows, block.rows.mesh.functions.size());
  require_below(columns, block.images.mesh.functions.size());
  if (matrices.empty()) return require(columns.size() == 0, "the columns need a panel");
  const int height = block.row_scales.components, width = block.column_scales.components;
  const bool is_real = matrices[0].dtype() == nb::dtype<double>();
  const auto panels = make_panels(matrices, is_real, height * rows.size(), width * columns.size());
  for (const Panel& panel : panels)
    require(panel.first_row % height == 0 && panel.columns % width == 0, "a panel cuts a function");
  const nb::gil_scoped_release release;
  add_images(block, rows.data(), int(rows.size()), columns.data(), int(columns.size()), panels,
             is_real);
}

template <int Parts>
void define_block(nb::module_& module, const char* name) {
  const auto construct = [](ImageBlock<Parts>* block, const PlacedMesh& rows,
                            const PlacedMesh& images, const ImageKernel<Parts>& kernel,
                            ScaleArray row_scales, ScaleArray column_scales) {
    new (block) ImageBlock<Parts>{rows, images, scales_of(row_scales, rows.mesh),
                                  scales_of(column_scales, images.mesh), kernel};
  };
  nb::class_<ImageBlock<Parts>>(module, name)
      .def("__init__", construct, nb::keep_alive<1, 2>(), nb::keep_alive<1, 3>(),
           nb::keep_alive<1, 4>())
      .def("add", &add_rectangle<Parts>);
}

void wave_arrays(const PlacedMesh& placed, Indices rows, Points waves, Reals decays,
                 Array<Complex, -1, kSources, -1> out) {
  require_below(rows, placed.mesh.functions.size());
  const size_t count = waves.shape(0);
  require(decays.size() == count && out.shape(0) == rows.size() && out.shape(2) == count,
          "the arrays differ in length");
  const Point* vectors = reinterpret_cast<const Point*>(waves.data());
  double wavenumber = 0;
  for (size_t wave = 0; wave < count; ++wave) {
    wavenumber = std::max(wavenumber, norm(vectors[wave]) + decays(wave));
    require(decays(wave) >= 0 && decays(wave) * placed.mesh.extent <= 2, "a wave decays too fast");
  }
  const nb::gil_scoped_release release;
  wave_moments(placed, rows.data(), int(rows.size()), vectors, decays.data(), int(count),
               wavenumber, out.data());
}

void point_arrays(const PlacedMesh& images, const ImageKernel<kSlopeParts>& kernel, Indices rows,
                  Points points, Array<Complex, -1, kBlocks, 3, -1> out) {
  require_below(rows, images.mesh.functions.size());
  require(out.shape(0) == rows.size() && out.shape(3) == points.shape(0),
          "the output has the wrong shape");
  const nb::gil_scoped_release release;
  reflected_fields(images, kernel, rows.data(), int(rows.size()),
                   reinterpret_cast<const Point*>(points.data()), int(points.shape(0)), out.data());
}

void define(nb::module_& module) {
  nb::set_leak_warnings(false);
  nb::class_<Mesh>(module, "Mesh").def("__init__", &construct_mesh);
  const auto place = [](PlacedMesh* placed, const Mesh& mesh, Frame frame) {
    new (placed) PlacedMesh(mesh, motion_of(frame));
  };
  nb::class_<PlacedMesh>(module, "PlacedMesh").def("__init__", place, nb::keep_alive<1, 2>());
  nb::class_<ImageKernel<1>>(module, "RealKernel").def("__init__", &construct_kernel<1>);
  nb::class_<ImageKernel<2>>(module, "ComplexKernel").def("__init__", &construct_kernel<2>);
  nb::class_<ImageKernel<kSlopeParts>>(module, "SlopedKernel")
      .def("__init__", &construct_kernel<kSlopeParts>);
  define_block<1>(module, "RealBlock");
  define_block<2>(module, "ComplexBlock");
  module.def("wave_moments", &wave_arrays, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().noconvert());
  module.def("point_fields", &point_arrays, nb::arg(), nb::arg(), nb::arg(), nb::arg(),
             nb::arg().noconvert());
}

}  // namespace KERNELS

// The extra macro expands the module's name before NB_MODULE pastes it.
#define DEFINE_MODULE(name) \
  NB_MODULE(name, module) { KERNELS::define(module); }
DEFINE_MODULE(KERNELS)
