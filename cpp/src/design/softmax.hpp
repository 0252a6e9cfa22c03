// The two ingredients of a distributional design, shared by learning it and playing it.
#pragma once

#include "platform/simd.hpp"

namespace glbcore {

/// Replaces non-negative scores by score^exponent, normalised within each group; by equal shares
/// if all of a group's are zero. Group g has the scores from `start_of(g)` to `start_of(g + 1)`.
/// Groups are often smaller than a pack, so the powers of all are taken in one loop.
template <typename StartOf>
void power_softmax(double* scores, Index groups, StartOf start_of, double exponent) {
  const auto group = [&](Index g) {
    return Eigen::Map<Eigen::ArrayXd>(scores + start_of(g), start_of(g + 1) - start_of(g));
  };
  for (Index g = 0; g < groups; ++g) {
    const double top = group(g).maxCoeff();
    top > 1e-300 ? group(g) *= 1.0 / top : group(g) = 1.0;
  }
  for (Index first = 0, count = start_of(groups); first < count; first += lanes) {
    const Index width = std::min(lanes, count - first);
    const Pack ratio = load_first(scores + first, width);
    const Pack power = moderate_exp(min(max(log(max(ratio, 1e-300)) * exponent, -600.0), 600.0));
    store_first(scores + first, if_at_most(ratio, 0.0, 0.0, power), width);
  }
  for (Index g = 0; g < groups; ++g) group(g) *= 1.0 / group(g).sum();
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
