// Python's view of hmat-oss. Indices and tall matrices are in the order of the cluster trees.
#include <hmat/hmat.h>
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/vector.h>

#include <algorithm>
#include <complex>
#include <cstdlib>
#include <exception>
#include <memory>
#include <numeric>
#include <stdexcept>

namespace nb = nanobind;

namespace {

using Complex = std::complex<double>;
using Boxes = nb::ndarray<const double, nb::shape<-1, 2, 3>, nb::c_contig, nb::device::cpu>;

void succeed(int status, const char* message) {
  if (status != 0) throw std::runtime_error(message);
}

// Halves the unknowns until they fit a leaf. Groups are parted before any is cut.
class ClusterTree {
 public:
  ClusterTree(Boxes boxes, std::vector<int> groups, int leaf) : size(int(boxes.shape(0))) {
    if (size == 0 || groups.size() != boxes.shape(0) || leaf < 1)
      throw std::invalid_argument("a tree needs boxes, a group for each, and room in its leaves");
    std::vector<unsigned> corners(2 * size), ends(size);
    std::iota(corners.begin(), corners.end(), 0);
    for (int i = 0; i < size; ++i) ends[i] = 2 * (i + 1);
    std::vector<double> points(boxes.data(), boxes.data() + boxes.size());
    hmat_clustering_algorithm_t* median = hmat_create_clustering_median();
    hmat_clustering_algorithm_t* limited = hmat_create_clustering_max_dof(median, leaf);
    hmat_cluster_tree_builder_t* builder = hmat_create_cluster_tree_builder(limited);
    hmat_cluster_tree_create_context_t context{};
    context.dimension = 3;
    context.number_of_points = 2 * size;
    context.coordinates = points.data();
    context.number_of_dof = size;
    context.span_offsets = ends.data();
    context.spans = corners.data();
    context.group_index = groups.data();
    context.builder = builder;
    tree = hmat_create_cluster_tree_generic(&context);
    hmat_delete_cluster_tree_builder(builder);
    hmat_delete_clustering(limited);
    hmat_delete_clustering(median);
    if (!tree) throw std::runtime_error("hmat-oss could not cluster the unknowns");
  }
  ClusterTree(const ClusterTree&) = delete;
  ~ClusterTree() { hmat_delete_cluster_tree(tree); }

  std::vector<int> order() const {
    const int* indices = hmat_cluster_get_indices(tree);
    return {indices, indices + size};
  }

  const int size;
  hmat_cluster_tree_t* tree;
};

// Carries a Python error through the library, which would catch and print a standard exception.
struct Abandoned {
  std::exception_ptr cause;
};

template <class Work>
void calling_python(Work work) {
  const nb::gil_scoped_acquire acquire;
  try {
    work();
  } catch (...) {
    throw Abandoned{std::current_exception()};
  }
}

// Other threads run meanwhile: on rank 0, one serves the queue of frequencies.
template <class Work>
void calling_library(Work work) {
  try {
    const nb::gil_scoped_release release;
    work();
  } catch (const Abandoned& abandoned) {
    std::rethrow_exception(abandoned.cause);
  }
}

// One leaf, which Python holds whole or as left · rightᵀ. The library reads it piece by piece.
class Leaf {
 public:
  using Values = nb::ndarray<const Complex, nb::ndim<2>, nb::f_contig, nb::device::cpu>;
  using Factors = std::pair<Values, std::optional<Values>>;

  Leaf(const Factors& factors, size_t rows, size_t columns)
      : left_(factors.first), right_(factors.second), rows_(rows), columns_(columns) {
    const bool fits = right_ ? right_->shape(0) == columns && right_->shape(1) == left_.shape(1)
                             : left_.shape(1) == columns;
    if (!fits || left_.shape(0) != rows) throw std::invalid_argument("a leaf has the wrong shape");
  }

  static void prepare(int row, int rows, int column, int columns, int*, int*, int*, int*,
                      void* source, hmat_block_info_t* info) {
    calling_python([&] {
      const nb::object found = (*static_cast<nb::callable*>(source))(row, rows, column, columns);
      if (found.is_none()) {
        // The library's crosses heed only the flags, and would else look through every row.
        info->block_type = hmat_block_null;
        info->is_guaranteed_null_row = [](const hmat_block_info_t*, int, int) { return '\1'; };
        info->is_guaranteed_null_col = info->is_guaranteed_null_row;
        return;
      }
      info->user_data = new Leaf(nb::cast<Factors>(found), rows, columns);
      info->release_user_data = [](void* leaf) {
        const nb::gil_scoped_acquire acquire;
        delete static_cast<Leaf*>(leaf);
      };
    });
  }

  static void compute(hmat_block_compute_context_t* piece) {
    Complex* out = static_cast<Complex*>(piece->block);
    std::fill_n(out, size_t(piece->row_count) * piece->col_count, 0);
    static_cast<Leaf*>(piece->user_data)->add(*piece, out);
  }

 private:
  void add(const hmat_block_compute_context_t& piece, Complex* out) const {
    const size_t height = piece.row_count, width = piece.col_count;
    const Complex* left = left_.data() + piece.row_start;
    if (!right_) {
      for (size_t j = 0; j < width; ++j)
        add_multiple(out + j * height, left + (piece.col_start + j) * rows_, height, 1);
      return;
    }
    const Complex* right = right_->data() + piece.col_start;
    for (size_t k = 0; k < left_.shape(1); ++k, left += rows_, right += columns_) {
      if (height == 1) {
        add_multiple(out, right, width, left[0]);
      } else {
        for (size_t j = 0; j < width; ++j) add_multiple(out + j * height, left, height, right[j]);
      }
    }
  }

  static void add_multiple(Complex* __restrict total, const Complex* values, size_t count,
                           Complex factor) {
    for (size_t i = 0; i < count; ++i) total[i] += values[i] * factor;
  }

  const Values left_;
  const std::optional<Values> right_;
  const size_t rows_, columns_;
};

// Tells Python what share of the work is done, which also lets it handle signals.
struct Progress : hmat_progress_t {
  explicit Progress(nb::callable& report) : hmat_progress_t{0, 0, tell, &report} {}

  static void tell(hmat_progress_t* progress) {
    const double share = progress->max > 0 ? double(progress->current) / progress->max : 0;
    calling_python([&] { (*static_cast<nb::callable*>(progress->user_data))(share); });
  }
};

// A complex matrix. Its blocks are of low rank where the smaller cluster's diameter is below `eta`
// times the distance. Over a single tree it is symmetric, and has only the lower half.
class HMatrix {
 public:
  HMatrix(const ClusterTree& rows, const ClusterTree& columns, double eta, bool is_single)
      : size_(rows.size), is_symmetric_(&rows == &columns), is_single_(is_single) {
    hmat_init_default_interface(&library_, is_single ? HMAT_SIMPLE_COMPLEX : HMAT_DOUBLE_COMPLEX);
    succeed(library_.init(), "hmat-oss could not start");
    hmat_admissibility_t* condition = hmat_create_admissibility_standard(eta);
    matrix_ = library_.create_empty_hmatrix_admissibility(rows.tree, columns.tree, is_symmetric_,
                                                          condition);
    hmat_delete_admissibility(condition);
    if (!matrix_) throw std::runtime_error("hmat-oss could not lay out the matrix");
  }
  HMatrix(const HMatrix&) = delete;
  ~HMatrix() { library_.destroy(matrix_); }

  // For each leaf, `source(first row, rows, first column, columns)` returns (entries, None),
  // (left, right), or None for zeros. From here on, a block of low rank is kept to `accuracy`.
  void assemble(nb::callable source, double accuracy) {
    library_.set_low_rank_epsilon(matrix_, accuracy);
    // A leaf arrives with an exact rank, so the crosses can run until nothing is left. The variant
    // with random pivots is no choice: it asserts what rounding can break.
    const std::unique_ptr<hmat_compression_algorithm_t, decltype(&hmat_delete_compression)> method(
        hmat_create_compression_aca_plus(accuracy / 100), hmat_delete_compression);
    hmat_assemble_context_t context;
    hmat_assemble_context_init(&context);
    context.prepare = Leaf::prepare;
    context.advanced_compute = Leaf::compute;
    context.user_context = &source;
    context.compression = method.get();
    context.lower_symmetric = is_symmetric_;
    context.progress = nullptr;
    calling_library([&] {
      succeed(library_.assemble_generic(matrix_, &context), "hmat-oss could not assemble");
    });
  }

  // As LDLᵀ, in place and without pivoting. False if that broke down.
  bool factorise(nb::callable report) {
    Progress progress(report);
    hmat_factorization_context_t context;
    hmat_factorization_context_init(&context);
    context.factorization = hmat_factorization_ldlt;
    context.progress = &progress;
    int status = 0;
    calling_library([&] { status = library_.factorize_generic(matrix_, &context); });
    library_.set_progressbar(matrix_, nullptr);
    return status == 0;
  }

  // In place, once factorised.
  void solve(nb::ndarray<nb::ndim<2>, nb::f_contig, nb::device::cpu> tall) {
    const auto type = is_single_ ? nb::dtype<std::complex<float>>() : nb::dtype<Complex>();
    if (tall.dtype() != type || tall.shape(0) != size_)
      throw std::invalid_argument("the right-hand side has the wrong type or shape");
    calling_library([&] {
      succeed(library_.solve_dense(matrix_, tall.data(), int(tall.shape(1))),
              "hmat-oss could not solve");
    });
  }

  // How many numbers it holds.
  size_t stored() {
    hmat_info_t info;
    succeed(library_.get_info(matrix_, &info), "hmat-oss could not count the entries");
    return info.compressed_size;
  }

 private:
  const size_t size_;
  const bool is_symmetric_, is_single_;
  hmat_interface_t library_;
  hmat_matrix_t* matrix_;
};

}  // namespace

NB_MODULE(_compressed, module) {
  nb::set_leak_warnings(false);
  // The library would take the SVD of every small leaf, which costs more than its crosses.
  hmat_settings_t settings;
  hmat_get_parameters(&settings);
  settings.compressionMinLeafSize = 0;
  hmat_set_parameters(&settings);
  // Its only switch to the faster SVD, by divide and conquer.
  setenv("HMAT_GESDD", "1", 0);

  module.def("version", &hmat_get_version);
  nb::class_<ClusterTree>(module, "ClusterTree")
      .def(nb::init<Boxes, std::vector<int>, int>())
      .def("order", &ClusterTree::order);
  nb::class_<HMatrix>(module, "HMatrix")
      .def(nb::init<const ClusterTree&, const ClusterTree&, double, bool>(), nb::keep_alive<1, 2>(),
           nb::keep_alive<1, 3>())
      .def("assemble", &HMatrix::assemble)
      .def("factorise", &HMatrix::factorise)
      .def("solve", &HMatrix::solve, nb::arg().noconvert())
      .def("stored", &HMatrix::stored);
}
