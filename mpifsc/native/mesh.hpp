// A surface with its basis functions, and what can be integrated on it once for all frequencies.
#pragma once

#include <memory>
#include <mutex>

#include "nearby.hpp"
#include "separate.hpp"
#include "touching.hpp"

namespace KERNELS {

enum class Kind { kStar, kLoop, kGlobalLoop };

// A multiple of the function that leaves `triangle` through the edge opposite `corner`.
struct Term {
  int triangle, corner;
  double weight;
};

struct Function {
  Kind kind;
  std::vector<Term> terms;
};

// Two triangles that touch, or lie too close for a product rule.
struct ClosePair {
  int first, second;
  std::unique_ptr<Moments> moments;
};

// The integrals of one kernel for each close pair, null until they are asked for.
using CloseValues = std::vector<std::unique_ptr<Green::Sums>>;

class Mesh {
 public:
  Mesh(std::vector<Triangle> shapes, std::vector<std::array<int, 3>> corners,
       std::vector<Function> basis, double accuracy)
      : triangles(std::move(shapes)),
        functions(std::move(basis)),
        tolerance(accuracy),
        corners_(std::move(corners)) {
    for (const Triangle& triangle : triangles) {
      const Patch& patch = patches.emplace_back(triangle);
      extent = std::max(extent, norm(patch.centre) + patch.radius);
      largest_radius = std::max(largest_radius, patch.radius);
    }
  }
  Mesh(const Mesh&) = delete;

  // Adds to `values` the close pairs between the `rows` and the triangles that have a slot in
  // `columns`. Rules suit `rule_k`.
  void integrate_close_pairs(const Green& green, Complex rule_k, double wave_share,
                             const std::vector<int>& rows, const std::vector<int>& columns,
                             CloseValues& values) {
    const std::lock_guard<std::mutex> lock(mutex_);
    if (neighbours.empty()) find_close_pairs();
    values.resize(close_pairs.size());
    std::vector<int> missing;
    for (const int row : rows) {
      for (const int index : neighbours[row]) {
        const ClosePair& pair = close_pairs[index];
        if (values[index] || columns[pair.first + pair.second - row] < 0) continue;
        values[index] = std::make_unique<Green::Sums>();
        missing.push_back(index);
      }
    }
    if (missing.empty()) return;
    const RuleChooser chooser(rule_k, tolerance, 1, wave_share);
    const double wave_tolerance = tolerance * wave_share;
    // The phase at which the first missing Taylor term reaches the tolerance.
    const double most_phase =
        std::pow(wave_tolerance / kInverseFactorial[Powers::kScalars], 1.0 / Powers::kScalars) *
        0.8;
#pragma omp parallel for schedule(dynamic, 16)
    for (const int index : missing) {
      ClosePair& pair = close_pairs[index];
      const Patch &a = patches[pair.first], &b = patches[pair.second];
      const double span = norm(a.centre - b.centre) + a.radius + b.radius;
      if (std::abs(rule_k) * span > most_phase) {
        *values[index] = integrate(green, chooser, rule_k, wave_tolerance / 2, pair);
        continue;
      }
      if (!pair.moments) {
        // These must serve weak losses too, and thin plates, whose two faces nearly cancel.
        const double k = 1 / span;
        pair.moments = std::make_unique<Moments>(
            integrate(Powers{}, RuleChooser(k, tolerance), k, tolerance / 20, pair));
      }
      *values[index] = green.from_moments(*pair.moments);
    }
  }

  const std::vector<Triangle> triangles;
  const std::vector<Function> functions;
  const double tolerance;
  std::vector<Patch> patches;
  double extent = 0, largest_radius = 0;
  std::vector<ClosePair> close_pairs;
  std::vector<std::vector<int>> neighbours;  // each triangle's indices into close_pairs

 private:
  Contact contact(int first, int second) const {
    Contact result{};
    bool used[2][3] = {};
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) {
        if (corners_[first][i] != corners_[second][j]) continue;
        used[0][i] = used[1][j] = true;
        result.first[result.shared] = kCorners[i];
        result.second[result.shared++] = kCorners[j];
      }
    }
    for (int i = 0, a = result.shared, b = result.shared; i < 3; ++i) {
      if (!used[0][i]) result.first[a++] = kCorners[i];
      if (!used[1][i]) result.second[b++] = kCorners[i];
    }
    return result;
  }

  void find_close_pairs() {
    const RuleChooser chooser(0, tolerance);
    // Pairs farther apart than this many times their radii are too cheap to be worth keeping.
    constexpr double kReach = 2;
    const NearbyPatches nearby(patches, kReach);
    neighbours.resize(triangles.size());
    for (int first = 0; first < int(triangles.size()); ++first) {
      for (const int second : nearby.around(patches[first])) {
        if (second > first) break;
        const Patch &a = patches[first], &b = patches[second];
        if (!contact(first, second).shared) {
          const double distance = gap(a, b);
          if (std::max(chooser.choose(a, distance), chooser.choose(b, distance)) < kTooClose)
            continue;
        }
        neighbours[first].push_back(int(close_pairs.size()));
        if (second != first) neighbours[second].push_back(int(close_pairs.size()));
        close_pairs.push_back({first, second, nullptr});
      }
    }
  }

  template <class Kernel>
  PairSums<double, Kernel::kScalars, Kernel::kCurls> integrate(const Kernel& kernel,
                                                               const RuleChooser& chooser,
                                                               Complex k, double accuracy,
                                                               const ClosePair& pair) const {
    LaneSums<Kernel> sums{};
    const Contact common = contact(pair.first, pair.second);
    if (common.shared) {
      integrate_touching(kernel, triangles[pair.first], triangles[pair.second], common, k, accuracy,
                         sums);
    } else {
      integrate_separate(kernel, chooser, patches[pair.first], patches[pair.second], sums);
    }
    return sum(sums);
  }

  const std::vector<std::array<int, 3>> corners_;
  std::mutex mutex_;
};

// Some of a mesh's functions and the triangles under them, ordered by the last function that
// needs each, so that the functions from any one onwards lie on a tail of the list.
struct Support {
  std::vector<int> triangles, last_function;
  std::vector<int> slot;  // for each triangle of the mesh, its place in `triangles`, or -1
  std::vector<Function> functions;  // their terms refer to slots

  Support(const Mesh& mesh, const std::int64_t* chosen, int count)
      : slot(mesh.triangles.size(), -1) {
    for (int f = count - 1; f >= 0; --f) {
      for (const Term& term : mesh.functions[chosen[f]].terms) {
        if (slot[term.triangle] == 0) continue;
        slot[term.triangle] = 0;
        triangles.push_back(term.triangle);
        last_function.push_back(f);
      }
    }
    std::reverse(triangles.begin(), triangles.end());
    std::reverse(last_function.begin(), last_function.end());
    for (size_t place = 0; place < triangles.size(); ++place) slot[triangles[place]] = int(place);
    for (int f = 0; f < count; ++f) {
      for (Term& term : functions.emplace_back(mesh.functions[chosen[f]]).terms) {
        term.triangle = slot[term.triangle];
      }
    }
  }
};

}  // namespace KERNELS
