// Python's view of the kernels on profiles. Arrays are checked; the GIL is released.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>

#include <stdexcept>

#include "bessel.hpp"
#include "blocks.hpp"

namespace nb = nanobind;

namespace KERNELS {

template <class T, nb::ssize_t... Shape>
using Dense = nb::ndarray<T, nb::shape<Shape...>, nb::c_contig, nb::device::cpu>;

// A kernel that has fallen by this exponent carries nothing that a double could tell.
constexpr double kDeadExponent = 200;

void expect(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

void construct_curve(Curve* curve, Dense<const double, -1, 2> joints,
                     Dense<const double, -1, kShapeTerms, 2> shapes,
                     Dense<const std::int64_t, -1> orders,
                     Dense<const std::int64_t, -1, 2, kMostFunctions> numbers, bool is_closed,
                     size_t size) {
  const size_t count = orders.size();
  expect(joints.shape(0) == count + 1 && shapes.shape(0) == count && numbers.shape(0) == count,
         "the curve's arrays differ in length");
  expect(count >= (is_closed ? 3 : 2), "the curve has too few elements");
  std::vector<Element> elements(count);
  for (size_t e = 0; e < count; ++e) {
    expect(orders(e) >= 1 && orders(e) <= kHighestOrder, "an order is out of range");
    Element& element = elements[e];
    element.start = {joints(e, 0), joints(e, 1)};
    element.end = {joints(e + 1, 0), joints(e + 1, 1)};
    element.order = orders(e), element.has_constant = is_closed;
    for (int i = 0; i < kShapeTerms; ++i) element.shape[i] = {shapes(e, i, 0), shapes(e, i, 1)};
    for (const int component : {kMeridian, kAzimuth}) {
      for (int i = 0; i < kMostFunctions; ++i) {
        expect(numbers(e, component, i) < std::int64_t(size), "a number is out of range");
        element.numbers[component][i] = numbers(e, component, i);
      }
    }
  }
  new (curve) Curve{std::move(elements), is_closed, size};
}

// Without a source, the test curve meets itself.
void add_operators(const Curve& test, const Curve* other, double shift, Complex k, int first_mode,
                   double digits, Dense<const double, -1, 2> log_rule, Dense<Complex, -1, -1, -1> l,
                   Dense<Complex, -1, -1, -1> curl) {
  const Curve& source = other ? *other : test;
  expect(l.shape(1) == test.size && l.shape(2) == source.size && l.shape(0) == curl.shape(0) &&
             curl.shape(1) == test.size && curl.shape(2) == source.size,
         "the operators do not fit the curves");
  expect(first_mode >= 0 && k.imag() >= 0 && std::isnormal(std::abs(k)) && digits > 0,
         "the mode, the wavenumber or the accuracy is out of range");
  Setting setting{k, first_mode, int(l.shape(0)), digits, INFINITY, {}};
  for (size_t i = 0; i < log_rule.shape(0); ++i)
    setting.log_rule.push_back({log_rule(i, 0), log_rule(i, 1)});
  const nb::gil_scoped_release released;
  if (k.imag() > 0) {
    const double nearest = other ? clearance(test, source, shift) : 0;
    if (nearest * k.imag() > kDeadExponent) return;
    setting.reach = nearest + (digits + 3) / k.imag();
  }
  assemble(test, source, !other, shift, setting, {l.data(), curl.data(), test.size, source.size});
}

void fill_bessel(Dense<const double, -1> x, int first, Dense<double, -1, -1> out) {
  expect(first >= 0 && out.shape(1) == x.size(), "the table does not fit its arguments");
  for (size_t i = 0; i < x.size(); ++i) expect(x(i) >= 0 && x(i) < 1e9, "x is out of range");
  const nb::gil_scoped_release released;
  bessel_table(x.data(), x.size(), first, out.shape(0), out.data());
}

void define(nb::module_& module) {
  nb::set_leak_warnings(false);  // a traceback may hold a curve when the program ends
  nb::class_<Curve>(module, "Curve").def("__init__", &construct_curve);
  module.def("add_operators", &add_operators, nb::arg(), nb::arg().none(), nb::arg(), nb::arg(),
             nb::arg(), nb::arg(), nb::arg(), nb::arg().noconvert(), nb::arg().noconvert());
  module.def("fill_bessel", &fill_bessel, nb::arg(), nb::arg(), nb::arg().noconvert());
}

}  // namespace KERNELS

// The extra macro expands the module's name before NB_MODULE pastes it.
#define DEFINE_MODULE(name) \
  NB_MODULE(name, module) { KERNELS::define(module); }
DEFINE_MODULE(KERNELS)
