// Gauss-Legendre rules on [0, 1].
#pragma once

#include <algorithm>
#include <vector>

#include "simd.hpp"

namespace KERNELS {

struct Node {
  double at, weight;
};
using Rule = std::vector<Node>;

constexpr int kLongestRule = 48;

inline Rule gauss_rule(int size) {
  Rule rule(size);
  for (int i = 0; i < size; ++i) {
    double x = -std::cos(kPi * (i + 0.75) / (size + 0.5)), slope = 1;
    for (int step = 0; step < 6; ++step) {
      double before = 1, value = x;
      for (int n = 2; n <= size; ++n) {
        const double next = ((2 * n - 1) * x * value - (n - 1) * before) / n;
        before = value, value = next;
      }
      slope = size * (before - x * value) / (1 - x * x);
      x -= value / slope;
    }
    rule[i] = {(1 + x) / 2, 1 / ((1 - x * x) * slope * slope)};
  }
  return rule;
}

inline const Rule& gauss(int size) {
  static const std::vector<Rule> rules = [] {
    std::vector<Rule> all;
    for (int n = 0; n <= kLongestRule; ++n) all.push_back(gauss_rule(n));
    return all;
  }();
  return rules[size];
}

// Appends nodes on [from, to] that integrate what a polynomial of this degree can follow.
inline void add_panel(Rule& rule, double from, double to, double degree) {
  const int size = int(degree / 2) + 1, panels = (size + kLongestRule - 1) / kLongestRule;
  const double width = (to - from) / panels;
  for (int panel = 0; panel < panels; ++panel) {
    for (const Node& node : gauss(std::min(size, kLongestRule)))
      rule.push_back({from + (panel + node.at) * width, node.weight * width});
  }
}

}  // namespace KERNELS
