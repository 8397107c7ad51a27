// Finds the patches near one patch, in a time that grows as the logarithm of their number.
#pragma once

#include <numeric>
#include <vector>

#include "patch.hpp"

namespace KERNELS {

// Patches are near if their centres are within `reach` times the sum of their radii.
class NearbyPatches {
 public:
  NearbyPatches(const std::vector<Patch>& patches, double reach)
      : patches_(patches), reach_(reach), order_(patches.size()), balls_(2 * patches.size()) {
    std::iota(order_.begin(), order_.end(), 0);
    if (!order_.empty()) divide(0, 0, int(order_.size()));
  }

  // Their indices, rising.
  std::vector<int> around(const Patch& patch) const {
    std::vector<int> found;
    search({patch.centre, reach_ * patch.radius}, 0, 0, int(order_.size()), found);
    std::sort(found.begin(), found.end());
    return found;
  }

 private:
  struct Ball {
    Point centre;
    double radius;
  };

  // Nodes are stored depth first, and one over n patches takes 2n - 1 places with its offspring.
  void divide(int node, int begin, int end) {
    Point low = patches_[order_[begin]].centre, high = low;
    for (int i = begin; i < end; ++i) {
      const Point& p = patches_[order_[i]].centre;
      low = {std::min(low.x, p.x), std::min(low.y, p.y), std::min(low.z, p.z)};
      high = {std::max(high.x, p.x), std::max(high.y, p.y), std::max(high.z, p.z)};
    }
    Ball& ball = balls_[node] = {(low + high) * 0.5, 0};
    for (int i = begin; i < end; ++i) {
      const Patch& patch = patches_[order_[i]];
      ball.radius = std::max(ball.radius, norm(patch.centre - ball.centre) + reach_ * patch.radius);
    }
    if (end - begin == 1) return;
    const Point size = high - low;
    const auto axis = size.x >= std::max(size.y, size.z) ? &Point::x
                      : size.y >= size.z                 ? &Point::y
                                                         : &Point::z;
    const int middle = (begin + end) / 2;
    std::nth_element(
        order_.begin() + begin, order_.begin() + middle, order_.begin() + end,
        [&](int a, int b) { return patches_[a].centre.*axis < patches_[b].centre.*axis; });
    divide(node + 1, begin, middle);
    divide(node + 2 * (middle - begin), middle, end);
  }

  void search(const Ball& ball, int node, int begin, int end, std::vector<int>& found) const {
    const Point apart = ball.centre - balls_[node].centre;
    const double radii = ball.radius + balls_[node].radius;
    if (dot(apart, apart) > radii * radii) return;
    if (end - begin == 1) return found.push_back(order_[begin]);
    const int middle = (begin + end) / 2;
    search(ball, node + 1, begin, middle, found);
    search(ball, node + 2 * (middle - begin), middle, end, found);
  }

  const std::vector<Patch>& patches_;
  const double reach_;
  std::vector<int> order_;
  std::vector<Ball> balls_;
};

}  // namespace KERNELS
