// The two ingredients of a distributional design, shared by learning it and playing it.
#pragma once

#include "platform/simd.hpp"

namespace glbcore {

/// Replaces non-negative scores by score^exponent, normalised; by equal shares if all are zero.
inline void power_softmax(double* scores, Index count, double exponent) {
  Eigen::Map<Eigen::ArrayXd> values(scores, count);
  const double top = values.maxCoeff();
  if (!(top > 1e-300)) {
    values = 1.0 / static_cast<double>(count);
    return;
  }
  for (Index first = 0; first < count; first += lanes) {
    const Index width = std::min(lanes, count - first);
    const Pack ratio = load_first(scores + first, width) * (1.0 / top);
    const Pack power = exp(max(log(max(ratio, 1e-300)) * exponent, -600.0));
    double powers[lanes];
    store(powers, if_at_most(ratio, 0.0, 0.0, power));
    std::copy_n(powers, width, scores + first);
  }
  values *= 1.0 / values.sum();
}

/// The G-optimal design of arms in different blocks, from any measure of their lengths: being
/// linearly independent, the non-zero ones get equal weights.
inline void independent_design(double* lengths, Index count) {
  Eigen::Map<Eigen::ArrayXd> values(lengths, count);
  const auto used = static_cast<double>((values > 0.0).count());
  if (used == 0.0) {
    values = 1.0 / static_cast<double>(count);
  } else {
    values = (values > 0.0).cast<double>() / used;
  }
}

}  // namespace glbcore
