// Basis functions tested with the stack's plane waves, and with the reflections of point dipoles.
#pragma once

#include "pairs.hpp"

namespace KERNELS {

// exp(x) - 1 with all its digits, for |x| ≤ 1.
FORCE_INLINE Lanes small_expm1(Lanes x) {
  Lanes series = splat(kInverseFactorial[18]);
  for (int power = 17; power >= 1; --power) series = series * x + kInverseFactorial[power];
  return series * x;
}

// out[row][x, y, z, charge][wave] = ∫ (f, div f) exp(i wave·r - decay·z), with r counted from the
// origin of `placed`. The decay over the mesh must not exceed 1.
inline void wave_moments(const PlacedMesh& placed, const std::int64_t* rows, int row_count,
                         const Point* waves, const double* decays, int count, double wavenumber,
                         Complex* out) {
  struct WaveSums {
    ComplexVector current[3];
    Lanes charge[2];
  };
  const Support support(placed.mesh, rows, row_count);
  const RuleChooser chooser(wavenumber, placed.mesh.tolerance / 500);
  std::vector<std::vector<Sample<double>>> samples(support.triangles.size());
  std::vector<std::array<Point, 3>> net(samples.size());
  for (size_t slot = 0; slot < samples.size(); ++slot) {
    const auto far = [](const Patch& patch) { return 1e9 * patch.radius; };
    for_each_sample(placed.patches[support.triangles[slot]], chooser, far, [&](const auto& sample) {
      samples[slot].push_back(sample);
      for (int i = 0; i < 3; ++i) add_product(net[slot][i], sample.current[i], 1.0);
    });
  }
  for_each_vector(waves, count, [&](const Vector<Lanes>& wave, int begin, int used) {
    Lanes decay{};
    for (int lane = 0; lane < used; ++lane) decay[lane] = decays[begin + lane];
    std::vector<WaveSums> parts(samples.size());
    for (size_t slot = 0; slot < samples.size(); ++slot) {
      for (const Sample<double>& sample : samples[slot]) {
        // The wave less 1: no function has a net charge, and no loop a net current.
        Lanes sine, cosine;
        sincos(dot(wave, sample.position) * 0.5, sine, cosine);
        const Lanes growth = small_expm1(decay * -sample.position.z), twice = 2.0 * (growth + 1.0);
        const Lanes real = growth - twice * sine * sine, imag = twice * sine * cosine;
        WaveSums& part = parts[slot];
        part.charge[0] += real * sample.charge, part.charge[1] += imag * sample.charge;
        for (int i = 0; i < 3; ++i) {
          add_product(part.current[i].real, sample.current[i], real);
          add_product(part.current[i].imag, sample.current[i], imag);
        }
      }
    }
    for (int row = 0; row < row_count; ++row) {
      const Function& function = support.functions[row];
      ComplexVector current{};
      Lanes charge[2] = {};
      for (const Term& term : function.terms) {
        current.add(parts[term.triangle].current[term.corner], term.weight);
        if (function.kind != Kind::kStar) continue;
        add_product(current.real, net[term.triangle][term.corner], term.weight);
        for (int c = 0; c < 2; ++c) charge[c] += parts[term.triangle].charge[c] * term.weight;
      }
      Complex* line = out + std::int64_t(row) * kSources * count + begin;
      current.write(line, count, used);
      for (int lane = 0; lane < used; ++lane)
        line[kCharge * count + lane] = {charge[0][lane], charge[1][lane]};
    }
  });
}

// The real and imaginary parts of the integrals, then of their slopes along ρ², then along z.
constexpr int kSlopeParts = 6;

// The fields at one point per lane of each source of an image triangle.
struct ImageFields {
  Vector<Lanes> value[kSources][2][kBlocks];

  // A point dipole's charge is minus a gradient; otherwise this is `accumulate_image`.
  FORCE_INLINE void add(const Table<kSlopeParts>::Values& values, double inverse_k2,
                        const Vector<Lanes>& apart, const Sample<double>& image) {
    const Vector<Lanes> around{-apart.y, apart.x, Lanes{}};
    for (int part = 0; part < 2; ++part) {
      const Lanes* t = values[part];
      const auto gradient = [&](int integral) {
        const Lanes outwards = 2.0 * values[2 + part][integral];
        return Vector<Lanes>{apart.x * outwards, apart.y * outwards, values[4 + part][integral]};
      };
      for (int same = 0; same < 2; ++same) {
        const int other = 1 - same;
        const Vector<Lanes> of_x = gradient(kX), of_b = gradient(kB + other);
        for (int j = 0; j < 3; ++j) {
          const Point& f = image.current[j];
          const double up = -f.z;
          const Lanes twist = dot(around, f);
          Vector<Lanes>&like = value[j][part][same], &unlike = value[j][part][2 + same];
          like.x += t[kR + same] * f.x, like.y += t[kR + same] * f.y;
          like.z += (t[kS] - t[kR + same]) * up;
          add_product(like, of_x, -up);
          add_product(unlike, around, t[kA + same] * -up);
          add_product(unlike, of_b, -twist);
          unlike.x -= t[kB + other] * f.y, unlike.y += t[kB + other] * f.x;
          unlike.z += t[kA + other] * twist;
        }
        Vector<Lanes>& like = value[kCharge][part][same];
        like.z += t[kX] * image.charge;
        add_product(like, gradient(kS) - gradient(kR + other), image.charge * inverse_k2);
        add_product(value[kCharge][part][2 + same], around, t[kB + same] * -image.charge);
      }
    }
  }
};

// out[row][block][axis][point]: the reflected field of each function, in the blocks EE, MM, EM, ME
// with the field first.
inline void reflected_fields(const PlacedMesh& images, const ImageKernel<kSlopeParts>& kernel,
                             const std::int64_t* rows, int row_count, const Point* points,
                             int count, Complex* out) {
  const Support support(images.mesh, rows, row_count);
  const SharedPlaces places(support);
  for_each_vector(points, count, [&](const Vector<Lanes>& point, int begin, int used) {
    const double lowest = smallest(point.z);
    const auto gap_to = [&](const Patch& image) {
      const Vector<Lanes> offset = point - image.centre;
      const double depth = lowest - KERNELS::support(image, {0, 0, 1});
      const double far = std::sqrt(smallest(dot(offset, offset))) - image.radius;
      return kernel.clearance(std::max({0.0, far, depth}), depth);
    };
    Table<kSlopeParts>::Cursor cursor(kernel.table);
    std::vector<ImageFields> parts(places.count);
    for (int row = 0; row < row_count; ++row) {
      for (const int slot : places.first_needed[row]) {
        ImageFields& part = parts[places.place[slot]] = ImageFields{};
        const Patch& image = images.patches[support.triangles[slot]];
        for_each_sample(image, kernel.chooser, gap_to, [&](const Sample<double>& sample) {
          const Vector<Lanes> apart = point - sample.position;
          Table<kSlopeParts>::Values values;
          cursor.evaluate(apart.x * apart.x + apart.y * apart.y, apart.z, values);
          part.add(values, kernel.inverse_k2, apart, sample);
        });
      }
      const Function& function = support.functions[row];
      for (int block = 0; block < kBlocks; ++block) {
        ComplexVector total{};
        for (const Term& term : function.terms) {
          const auto& own = parts[places.place[term.triangle]].value;
          total.add({own[term.corner][0][block], own[term.corner][1][block]}, term.weight);
          if (function.kind == Kind::kStar)
            total.add({own[kCharge][0][block], own[kCharge][1][block]}, term.weight);
        }
        total.write(out + (std::int64_t(row) * kBlocks + block) * 3 * count + begin, count, used);
      }
    }
  });
}

}  // namespace KERNELS
