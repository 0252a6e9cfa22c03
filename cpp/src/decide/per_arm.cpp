#include "decide/per_arm.hpp"

#include "linalg/diagonal_bound.hpp"

namespace glbcore {
namespace {

constexpr Index strip = 4;

/// A few wide models would leave most lanes empty, so several of their rows share a pack.
Index rows_in_a_pack(Index n_arms, Index dim) {
  Index rows = 1;
  while (dim >= 48 && 2 * rows * n_arms <= lanes) rows *= 2;
  return rows;
}

}  // namespace

// For each pack of arms: theta, and then the factor in strips of rows, column by column.
PerArm::PerArm(const Bound& bound, Index n_arms, Index dim)
    : n_arms_(n_arms), dim_(dim), depth_(rows_in_a_pack(n_arms, dim)), diagonals_(n_arms * dim) {
  const Index height = strip * depth_, slots = lanes / depth_;
  Index entries = dim;
  for (Index row = 0; row < dim; row += height) entries += strip * std::min(row + height, dim);
  interleaved_.setZero(round_up(n_arms) * entries);
  for (Index arm = 0; arm < n_arms; ++arm) {
    const double* factor = bound.factor + arm * dim * dim;
    double* out = interleaved_.data() + arm / lanes * lanes * entries + arm % lanes;
    Index place = 0;
    for (Index j = 0; j < dim; ++j) out[lanes * place++] = bound.theta[arm * dim + j];
    for (Index row = 0; row < dim; row += height) {
      const Index end = std::min(row + height, dim);
      for (Index i = row; i < end; ++i) {
        for (Index j = 0; j <= i; ++j)
          out[lanes * (place + j * strip) + (i - row) * slots] = factor[i * dim + j];
      }
      place += strip * end;
    }
    diagonal_bound(factor, dim, &diagonals_(arm * dim));
  }
}

void PerArm::score(const double* x, double* means, double* variances) const {
  const double* entry = interleaved_.data();
  const Index dim = dim_, height = strip * depth_, slots = lanes / depth_;
  for (Index arm = 0; arm < n_arms_; arm += lanes) {
    Pack mean = 0.0, variance = 0.0;
    for (Index j = 0; j < dim; ++j, entry += lanes) mean = madd(load(entry), x[j], mean);
    for (Index row = 0; row < dim; row += height) {
      Pack sums[strip] = {0.0, 0.0, 0.0, 0.0};
      for (Index j = 0, end = std::min(row + height, dim); j < end; ++j, entry += strip * lanes) {
        GLBCORE_UNROLL
        for (Index i = 0; i < strip; ++i) sums[i] = madd(load(entry + i * lanes), x[j], sums[i]);
      }
      if (depth_ == 1) {
        GLBCORE_UNROLL
        for (Index i = 0; i < strip; ++i) variance = madd(sums[i], sums[i], variance);
        continue;
      }
      double products[strip * lanes];
      GLBCORE_UNROLL
      for (Index i = 0; i < strip; ++i) store(products + i * lanes, sums[i]);
      for (Index i = 0; i < height; ++i) {
        const Pack product = load_first(products + i * slots, slots);
        variance = madd(product, product, variance);
      }
    }
    store(means + arm, mean);
    store(variances + arm, variance);
  }
}

}  // namespace glbcore
