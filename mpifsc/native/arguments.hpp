// The checks on arrays from Python that every family of kernels makes.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <stdexcept>

#include "assemble.hpp"

namespace nb = nanobind;

namespace KERNELS {

template <class T, nb::ssize_t... Shape>
using Array = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;
using Indices = Array<const std::int64_t, -1>;
using Reals = Array<const double, -1>;
using Points = Array<const double, -1, 3>;
using Matrix = nb::ndarray<nb::ndim<2>, nb::device::cpu>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

inline void require_below(const Indices& indices, size_t limit) {
  for (size_t i = 0; i < indices.size(); ++i)
    require(size_t(indices(i)) < limit, "index out of range");
}

// The functions come as the rows of a CSR matrix over the columns 3·triangle + corner.
inline void construct_mesh(Mesh* mesh, Array<const double, -1, 6, 3> nodes,
                           Array<const std::int64_t, -1, 3> corners, Indices starts,
                           Indices columns, Reals weights, Indices kinds, double tolerance) {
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

// Panels that lie side by side and cover a rectangle, all real or all complex.
inline std::vector<Panel> make_panels(const std::vector<Matrix>& matrices, bool is_real,
                                      size_t rows, size_t columns) {
  const int doubles = is_real ? 1 : 2;
  std::vector<Panel> panels;
  size_t covered = 0;
  for (const Matrix& matrix : matrices) {
    require(matrix.dtype() == (is_real ? nb::dtype<double>() : nb::dtype<Complex>()),
            "panels must be all float64 or all complex128");
    require(matrix.shape(0) <= rows, "a panel has too many rows");
    panels.push_back({static_cast<double*>(matrix.data()), doubles * matrix.stride(0),
                      doubles * matrix.stride(1), int(rows - matrix.shape(0)),
                      int(matrix.shape(1))});
    covered += matrix.shape(1);
  }
  require(covered == columns, "the panels do not cover the columns");
  return panels;
}

}  // namespace KERNELS
