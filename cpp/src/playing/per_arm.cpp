#include "playing/per_arm.hpp"

#include "algebra/screening.hpp"

namespace glbcore {
namespace {

constexpr Index strip = 4;

}  // namespace

// For each pack of arms: theta, and then the factor in strips of rows, column by column.
PerArm::PerArm(const Bound& bound, Index n_arms, Index dim)
    : n_arms_(n_arms), dim_(dim), majorants_(n_arms * dim) {
  Index entries = dim;
  for (Index row = 0; row < dim; row += strip) entries += strip * std::min(row + strip, dim);
  interleaved_.setZero(round_up(n_arms) * entries);
  for (Index arm = 0; arm < n_arms; ++arm) {
    const double* factor = bound.factor + arm * dim * dim;
    double* out = interleaved_.data() + arm / lanes * lanes * entries + arm % lanes;
    Index place = 0;
    for (Index j = 0; j < dim; ++j) out[lanes * place++] = bound.theta[arm * dim + j];
    for (Index row = 0; row < dim; row += strip) {
      const Index end = std::min(row + strip, dim);
      for (Index i = row; i < end; ++i) {
        for (Index j = 0; j <= i; ++j)
          out[lanes * (place + j * strip + i - row)] = factor[i * dim + j];
      }
      place += strip * end;
    }
    majorise(factor, dim, &majorants_(arm * dim));
  }
}

void PerArm::score(const double* x, double* means, double* variances) const {
  const double* entry = interleaved_.data();
  const Index dim = dim_;
  for (Index arm = 0; arm < n_arms_; arm += lanes) {
    Pack mean = 0.0, variance = 0.0;
    for (Index j = 0; j < dim; ++j, entry += lanes) mean = madd(load(entry), x[j], mean);
    for (Index row = 0; row < dim; row += strip) {
      Pack sums[strip] = {0.0, 0.0, 0.0, 0.0};
      for (Index j = 0, end = std::min(row + strip, dim); j < end; ++j, entry += strip * lanes) {
        GLBCORE_UNROLL
        for (Index i = 0; i < strip; ++i) sums[i] = madd(load(entry + i * lanes), x[j], sums[i]);
      }
      GLBCORE_UNROLL
      for (Index i = 0; i < strip; ++i) variance = madd(sums[i], sums[i], variance);
    }
    store(means + arm, mean);
    store(variances + arm, variance);
  }
}

}  // namespace glbcore
