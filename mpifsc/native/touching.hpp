// Integrals over pairs of triangles that share a corner, an edge or everything.
//
// The pair is swept by rays x = λ + ξ(X - λ), y = λ + ξ(Y - λ) from each shared point λ. The
// Jacobian's power of ξ removes the singularity, as in the rules of Sauter and Schwab. All decay
// of the kernel lies along ξ, and all trouble from slivers and sharp folds in the angles that
// place X and Y, so each gets a rule of its own.
#pragma once

#include "green.hpp"

namespace KERNELS {

// The corners of two triangles, the `shared` common ones first and in the same order.
struct Contact {
  int shared;
  Reference first[3], second[3];
};

class Rays {
 public:
  struct Ray {
    Reference x, y;
    double weight, length;
  };

  Rays(const Triangle& first, const Triangle& second, const Contact& contact, Complex k,
       double tolerance)
      : first_(first), second_(second), contact_(contact), k_(k), digits_(-std::log(tolerance)) {
    const int faces[] = {0, 2, 4, 3};
    for (face_ = 0; face_ < faces[contact.shared]; ++face_) cover({{0, 0, 0}, {1, 1, 1}}, 0);
  }

  std::vector<Ray> rays;

 private:
  struct Cell {
    double low[3], size[3];
  };

  int angles() const { return 4 - contact_.shared; }

  Ray ray(const double* angle) const {
    const Reference *a = contact_.first, *b = contact_.second;
    if (contact_.shared == 3) {
      return {a[face_], between(a[(face_ + 1) % 3], a[(face_ + 2) % 3], angle[0]), 1, 0};
    }
    const bool mirrored = face_ & 1;
    if (mirrored) std::swap(a, b);
    const Reference far = between(a[1], a[2], angle[0]);
    Ray result;
    if (contact_.shared == 1) {
      result = {far, between(b[0], between(b[1], b[2], angle[1]), angle[2]), angle[2], 0};
    } else if (face_ < 2) {
      result = {far, between(b[0], b[2], angle[1]), 1, 0};
    } else {
      result = {between(a[0], far, angle[1]), b[2], angle[1], 0};
    }
    if (mirrored) std::swap(result.x, result.y);
    return result;
  }

  Point span(const Ray& r) const {
    return first_.position(r.x.u, r.x.v) - second_.position(r.y.u, r.y.v);
  }

  // The Gauss order along each angle, from how near the span comes to zero.
  std::array<double, 3> orders(const Cell& cell) const {
    const int count = angles() == 3 ? 27 : angles() == 2 ? 9 : 3;
    const int stride[3] = {1, 3, 9};
    Point spans[27];
    double nearest = std::numeric_limits<double>::infinity();
    for (int n = 0; n < count; ++n) {
      double angle[3];
      for (int d = 0; d < 3; ++d) angle[d] = cell.low[d] + cell.size[d] * (n / stride[d] % 3) / 2;
      spans[n] = span(ray(angle));
      nearest = std::min(nearest, dot(spans[n], spans[n]));
    }
    nearest = std::sqrt(nearest);
    const double wave = k_.imag() * nearest < digits_ ? std::abs(k_.real()) : 0;
    std::array<double, 3> order = {1, 1, 1};
    for (int d = 0; d < angles(); ++d) {
      double longest = 0;
      for (int n = 0; n < count; ++n) {
        if (n / stride[d] % 3) continue;
        const Point step = spans[n + 2 * stride[d]] - spans[n];
        longest = std::max(longest, dot(step, step));
      }
      longest = std::sqrt(longest);
      order[d] = 0.6 + digits_ / (2 * std::asinh(2 * nearest / longest)) + 0.15 * wave * longest;
    }
    return order;
  }

  void cover(Cell cell, int depth) {
    const std::array<double, 3> order = orders(cell);
    const int worst = int(std::max_element(order.begin(), order.end()) - order.begin());
    const double most = 2 + 0.55 * digits_;
    if (order[worst] > most && depth < 24) {
      cell.size[worst] /= 2;
      cover(cell, depth + 1);
      cell.low[worst] += cell.size[worst];
      cover(cell, depth + 1);
      return;
    }
    const LineRule* rule[3];
    for (int d = 0; d < 3; ++d) {
      rule[d] = &kGauss[d < angles() ? int(std::ceil(std::max(2.0, std::min(most, order[d])))) : 1];
    }
    for (size_t i = 0; i < rule[0]->node.size(); ++i) {
      for (size_t j = 0; j < rule[1]->node.size(); ++j) {
        for (size_t l = 0; l < rule[2]->node.size(); ++l) {
          const size_t index[3] = {i, j, l};
          double angle[3], weight = 1;
          for (int d = 0; d < 3; ++d) {
            angle[d] = cell.low[d] + cell.size[d] * rule[d]->node[index[d]];
            weight *= cell.size[d] * rule[d]->weight[index[d]];
          }
          Ray& added = rays.emplace_back(ray(angle));
          added.weight *= weight;
          added.length = norm(span(added));
        }
      }
    }
  }

  const Triangle &first_, &second_;
  const Contact& contact_;
  Complex k_;
  double digits_;
  int face_;
};

struct SharedPoint {
  Reference x, y;
  double weight;
};

// Along the shared part the integrand is a quadratic, unless the triangles are curved.
inline std::vector<SharedPoint> shared_points(const Contact& contact, int extra_order) {
  if (contact.shared == 1) return {{contact.first[0], contact.second[0], 1}};
  std::vector<SharedPoint> points;
  if (contact.shared == 2) {
    const LineRule& rule = kGauss[2 + extra_order];
    for (size_t q = 0; q < rule.node.size(); ++q) {
      points.push_back({between(contact.first[0], contact.first[1], rule.node[q]),
                        between(contact.second[0], contact.second[1], rule.node[q]),
                        rule.weight[q]});
    }
  } else {
    const TriangleRule& rule = kRules[std::min(extra_order, kRuleCount - 1)];
    for (int q = 0; q < rule.size; ++q) {
      points.push_back({{rule.u[q], rule.v[q]}, {rule.u[q], rule.v[q]}, rule.weight[q]});
    }
  }
  return points;
}

// One ray per lane, and the share of it within reach of the kernel.
struct RayBundle {
  Lanes xu, xv, yu, yv, weight, extent;
};

template <class Kernel>
FORCE_INLINE void integrate_bundle(const Kernel& kernel, const Triangle& first,
                                   const Triangle& second, int shared, const SharedPoint& start,
                                   const RayBundle& bundle, const LineRule& radial,
                                   LaneSums<Kernel>& sums) {
  const int count = int(radial.node.size());
  ValuesOf<Kernel> values[kMostGaussPoints];
  Lanes currents[kMostGaussPoints][9], curls[kMostGaussPoints][9], charges[kMostGaussPoints];
  for (int q = 0; q < count; ++q) {
    const Lanes t = bundle.extent * radial.node[q];
    Lanes weight = bundle.weight * (start.weight * radial.weight[q]);
    for (int power = 1; power <= 3; ++power) weight *= power < shared ? 1.0 - t : t;
    const Sample<Lanes> x = first.sample(start.x.u + t * (bundle.xu - start.x.u),
                                         start.x.v + t * (bundle.xv - start.x.v), weight);
    const Sample<Lanes> y = second.sample(start.y.u + t * (bundle.yu - start.y.u),
                                          start.y.v + t * (bundle.yv - start.y.v), 1.0);
    const Vector<Lanes> offset = x.position - y.position;
    kernel.evaluate(dot(offset, offset), values[q]);
    charges[q] = x.charge * y.charge;
    for (int j = 0; j < 3; ++j) {
      const Vector<Lanes> moment = cross(offset, y.current[j]);
      for (int i = 0; i < 3; ++i) {
        currents[q][3 * i + j] = dot(x.current[i], y.current[j]);
        curls[q][3 * i + j] = dot(x.current[i], moment);
      }
    }
  }
  const auto contract = [count](Lanes* total, const Lanes(*products)[9], auto value) {
    Lanes part[9];
    for (int i = 0; i < 9; ++i) part[i] = total[i];
    for (int q = 0; q < count; ++q) {
      for (int i = 0; i < 9; ++i) part[i] += products[q][i] * value(q);
    }
    for (int i = 0; i < 9; ++i) total[i] = part[i];
  };
  for (int c = 0; c < Kernel::kScalars; ++c) {
    for (int q = 0; q < count; ++q) sums.charge[c] += charges[q] * values[q].charge[c];
    contract(sums.current[c], currents, [&](int q) { return values[q].current[c]; });
  }
  for (int c = 0; c < Kernel::kCurls; ++c) {
    contract(sums.curl[c], curls, [&](int q) { return values[q].curl[c]; });
  }
}

// The rays of a triangle with itself cover half of the pairs of points; this adds the rest.
template <int Scalars, int Curls>
void add_mirror_image(PairSums<Lanes, Scalars, Curls>& sums) {
  const auto symmetrise = [](Lanes* entry) {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j <= i; ++j) entry[3 * i + j] = entry[3 * j + i] += entry[3 * i + j];
    }
  };
  for (auto& entries : sums.current) symmetrise(entries);
  for (auto& entries : sums.curl) symmetrise(entries);
  for (Lanes& charge : sums.charge) charge *= 2.0;
}

// `sums` must start at zero. The wavenumber only sets the rules.
template <class Kernel>
void integrate_touching(const Kernel& kernel, Triangle first, Triangle second,
                        const Contact& contact, Complex k, double tolerance,
                        LaneSums<Kernel>& sums) {
  // Short distances keep their digits when measured from nearby.
  second.origin = second.origin - first.origin;
  first.origin = {0, 0, 0};
  const std::vector<Rays::Ray> rays = Rays(first, second, contact, k, tolerance).rays;
  const double digits = -std::log(tolerance);
  const double bend = std::min(0.3, std::max(Patch(first).bend, Patch(second).bend));
  const int extra_order = bend < tolerance ? 0 : int(0.5 + digits / (-2 * std::log(bend / 2)));
  const std::vector<SharedPoint> starts = shared_points(contact, extra_order);
  const double reach = k.imag() > 0 ? (digits + 3) * (1 + 2 * bend) / k.imag() : 1e300;
  double longest = 0;
  for (const Rays::Ray& ray : rays) longest = std::max(longest, ray.length);
  const double phase = std::abs(k) * std::min(longest, reach);
  // Four points are the fewest that integrate the radiation of a loop exactly.
  const int order =
      int(2.5 + std::max(1, extra_order) + std::sqrt(phase * digits / 5) + 0.1 * phase);
  const LineRule& radial = kGauss[std::clamp(order, 4, kMostGaussPoints)];

  for (size_t begin = 0; begin < rays.size(); begin += kLanes) {
    double xu[kLanes], xv[kLanes], yu[kLanes], yv[kLanes], weight[kLanes], extent[kLanes];
    for (int lane = 0; lane < kLanes; ++lane) {
      const Rays::Ray& ray = rays[std::min(begin + lane, rays.size() - 1)];
      xu[lane] = ray.x.u, xv[lane] = ray.x.v, yu[lane] = ray.y.u, yv[lane] = ray.y.v;
      extent[lane] = std::min(1.0, reach / ray.length);
      weight[lane] = begin + lane < rays.size() ? ray.weight * extent[lane] : 0;
    }
    const RayBundle bundle{load(xu), load(xv), load(yu), load(yv), load(weight), load(extent)};
    for (const SharedPoint& start : starts) {
      integrate_bundle(kernel, first, second, contact.shared, start, bundle, radial, sums);
    }
  }
  if (contact.shared == 3) add_mirror_image(sums);
}

}  // namespace KERNELS
