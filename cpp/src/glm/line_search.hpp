#pragma once

#include <algorithm>
#include <cmath>

namespace glbcore {

/// The relative error that a sum of losses is taken to carry.
constexpr double loss_rounding = 1e-14;

/// Backtracks until `value_at(length)` has fallen from `value` by a share of what the initial
/// rate `descent` promises, give or take `slack`. The last length tried is the one accepted.
template <typename Function>
bool backtrack(double value, double descent, double slack, Function value_at) {
  double length = 1.0;
  for (int attempt = 0; attempt < 100; ++attempt) {
    const double rise = value_at(length) - value;
    if (rise <= slack - 1e-4 * length * descent) return true;
    const double parabola = 0.5 * length * descent / (rise + length * descent);
    length *= std::isfinite(parabola) ? std::clamp(parabola, 0.1, 0.5) : 0.1;
  }
  return false;
}

}  // namespace glbcore
