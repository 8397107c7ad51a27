// Basis functions tested with plane waves and with the fields of point dipoles.
#pragma once

#include "assemble.hpp"

namespace KERNELS {

struct ComplexVector {
  Vector<Lanes> real, imag;

  FORCE_INLINE void add(const ComplexVector& other, double weight) {
    add_product(real, other.real, weight);
    add_product(imag, other.imag, weight);
  }

  // Writes the first `count` lanes of each component, `stride` numbers apart.
  void write(Complex* out, std::int64_t stride, int count) const {
    for (int lane = 0; lane < count; ++lane) {
      out[lane] = {real.x[lane], imag.x[lane]};
      out[stride + lane] = {real.y[lane], imag.y[lane]};
      out[2 * stride + lane] = {real.z[lane], imag.z[lane]};
    }
  }
};

// Calls `work(points in lanes, index of the first, how many are real)` in parallel.
template <class Work>
void for_each_vector(const Point* points, int count, Work work) {
  in_parallel((count + kLanes - 1) / kLanes, [&](int batch) {
    const int begin = batch * kLanes, used = std::min(kLanes, count - begin);
    Vector<Lanes> lanes;
    for (int lane = 0; lane < kLanes; ++lane) {
      const Point& point = points[begin + std::min(lane, used - 1)];
      lanes.x[lane] = point.x, lanes.y[lane] = point.y, lanes.z[lane] = point.z;
    }
    work(lanes, begin, used);
  });
}

// Calls `visit` on the quadrature points of a patch, cut finely enough for what lies `gap_to` away.
template <class Gap, class Visit>
void for_each_sample(const Patch& patch, const RuleChooser& chooser, Gap gap_to, Visit visit) {
  const int choice = chooser.choose(patch, gap_to(patch));
  if (choice == kTooClose && patch.share > kSmallestShare * kSmallestShare) {
    const auto [left, right] = patch.halves();
    for_each_sample(left, chooser, gap_to, visit);
    for_each_sample(right, chooser, gap_to, visit);
    return;
  }
  const TriangleRule& rule = kRules[std::min(choice, kRuleCount - 1)];
  for (int q = 0; q < rule.size; ++q) visit(patch.sample(rule.u[q], rule.v[q], rule.weight[q]));
}

// out[row][axis][direction] = ∫ f exp(ik direction·x).
inline void plane_waves(const Mesh& mesh, const std::int64_t* rows, int row_count, double k,
                        const Point* directions, int count, Complex* out) {
  const Support support(mesh, rows, row_count);
  const RuleChooser chooser(k, mesh.tolerance / 500);
  std::vector<std::vector<Sample<double>>> samples(support.triangles.size());
  for (size_t slot = 0; slot < samples.size(); ++slot) {
    for_each_sample(
        mesh.patches[support.triangles[slot]], chooser,
        [](const Patch& p) { return 1e9 * p.radius; },
        [&](const Sample<double>& sample) { samples[slot].push_back(sample); });
  }
  // A loop has no net current, so the wave's constant term is added for stars alone.
  std::vector<Point> net(row_count, Point{0, 0, 0});
  for (int row = 0; row < row_count; ++row) {
    if (support.functions[row].kind != Kind::kStar) continue;
    for (const Term& term : support.functions[row].terms) {
      for (const auto& s : samples[term.triangle])
        add_product(net[row], s.current[term.corner], term.weight);
    }
  }
  for_each_vector(directions, count, [&](const Vector<Lanes>& direction, int begin, int used) {
    std::vector<std::array<ComplexVector, 3>> parts(samples.size());
    for (size_t slot = 0; slot < samples.size(); ++slot) {
      for (const Sample<double>& sample : samples[slot]) {
        Lanes sine, cosine;
        sincos(dot(direction, sample.position) * (k / 2), sine, cosine);
        for (int i = 0; i < 3; ++i) {
          add_product(parts[slot][i].real, sample.current[i], -2.0 * sine * sine);
          add_product(parts[slot][i].imag, sample.current[i], 2.0 * sine * cosine);
        }
      }
    }
    for (int row = 0; row < row_count; ++row) {
      ComplexVector total{net[row] * splat(1), {}};
      for (const Term& term : support.functions[row].terms) {
        total.add(parts[term.triangle][term.corner], term.weight);
      }
      total.write(out + std::int64_t(row) * 3 * count + begin, count, used);
    }
  });
}

// Lets triangles share storage, each holding its place from its first function to its last. The
// functions come in spatial order, so the few places needed stay in the cache.
struct SharedPlaces {
  std::vector<int> place;
  std::vector<std::vector<int>> first_needed;  // by each function
  int count = 0;

  explicit SharedPlaces(const Support& support) : place(support.triangles.size(), -1) {
    std::vector<int> free;
    size_t finished = 0;
    for (int f = 0; f < int(support.functions.size()); ++f) {
      std::vector<int>& slots = first_needed.emplace_back();
      for (const Term& term : support.functions[f].terms) {
        if (place[term.triangle] >= 0) continue;
        if (free.empty()) free.push_back(count++);
        place[term.triangle] = free.back();
        free.pop_back();
        slots.push_back(term.triangle);
      }
      for (; finished < place.size() && support.last_function[finished] == f; ++finished)
        free.push_back(place[finished]);
    }
  }
};

// out[helicity][real, imaginary][row][axis][point] = scale · (k ∫ (f g + div f ∇g / k²) ∓ ∫ ∇g ×
// f), with the gradient taken at the point.
inline void point_fields(const Mesh& mesh, const std::int64_t* rows, int row_count,
                         const double* scale, double k, const Point* points, int count,
                         double* out) {
  struct Parts {
    ComplexVector potential[3], curl[3], gradient;
  };
  const Support support(mesh, rows, row_count);
  const SharedPlaces places(support);
  const RuleChooser chooser(k, mesh.tolerance / 5);
  const Green green(k, false, 0);
  for_each_vector(points, count, [&](const Vector<Lanes>& point, int begin, int used) {
    const auto gap_to = [&](const Patch& patch) {
      const Vector<Lanes> offset = point - patch.centre;
      const double far = std::sqrt(smallest(dot(offset, offset))) - patch.radius;
      if (far > patch.radius) return far;
      double least = patch.radius * 2;
      for (int lane = 0; lane < used; ++lane)
        least = std::min(least, gap(patch, points[begin + lane]));
      return least;
    };
    std::vector<Parts> parts(places.count);
    const auto integrate = [&](int slot) {
      Parts& part = parts[places.place[slot]];
      part = Parts();
      for_each_sample(
          mesh.patches[support.triangles[slot]], chooser, gap_to,
          [&](const Sample<double>& sample) {
            const Vector<Lanes> offset = point - sample.position;
            ValuesOf<Green> g;
            green.evaluate(dot(offset, offset), g);
            const ComplexVector slope{offset * g.curl[0], offset * g.curl[1]};
            part.gradient.add(slope, sample.charge);
            for (int i = 0; i < 3; ++i) {
              const Point& current = sample.current[i];
              add_product(part.potential[i].real, current, g.current[0]);
              add_product(part.potential[i].imag, current, g.current[1]);
              part.curl[i].add({cross(slope.real, current), cross(slope.imag, current)}, 1);
            }
          });
    };
    const auto line = [&](int block, int row, int axis) {
      return out + ((std::int64_t(block) * row_count + row) * 3 + axis) * count + begin;
    };
    for (int row = 0; row < row_count; ++row) {
      // The output is written in strides that the processor does not foresee.
      for (int n = 0; n < 12 && row + 2 < row_count; ++n) {
        const double* ahead = line(n / 3, row + 2, n % 3);
        __builtin_prefetch(ahead, 1);
        __builtin_prefetch(ahead + used - 1, 1);
      }
      for (int slot : places.first_needed[row]) integrate(slot);
      const Function& function = support.functions[row];
      ComplexVector field{}, curl{};
      for (const Term& term : function.terms) {
        const Parts& part = parts[places.place[term.triangle]];
        field.add(part.potential[term.corner], term.weight * k);
        curl.add(part.curl[term.corner], term.weight);
        if (function.kind == Kind::kStar) field.add(part.gradient, term.weight / k);
      }
      for (int helicity = 0; helicity < 2; ++helicity) {
        ComplexVector total{};
        total.add(field, scale[row]);
        total.add(curl, helicity ? scale[row] : -scale[row]);
        for (int part = 0; part < 2; ++part) {
          const Vector<Lanes>& values = part ? total.imag : total.real;
          double* to = line(2 * helicity + part, row, 0);
          for (const Lanes& lanes : {values.x, values.y, values.z}) {
            used == kLanes ? store(to, lanes)
                           : void(std::memcpy(to, &lanes, used * sizeof(double)));
            to += count;
          }
        }
      }
    }
  });
}

}  // namespace KERNELS
