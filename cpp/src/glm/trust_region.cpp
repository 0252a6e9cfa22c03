#include "glm/trust_region.hpp"

#include "platform/simd.hpp"

namespace glbcore {

const Vector& TrustRegionSolver::solve(const Matrix& a, const Vector& b, double radius) {
  const Index dim = b.size();
  half_.resize(round_up(dim));
  full_.resize(round_up(dim));
  shifted_ = a;
  double shift = std::max(0.0, b.norm() / radius - a.trace());
  for (int iteration = 0; iteration < 100; ++iteration) {
    shifted_.diagonal() = a.diagonal().array() + shift;
    force_factor(shifted_, factor_);
    apply(factor_.data(), dim, b.data(), half_.data());
    apply_transposed(factor_.data(), dim, half_.data(), full_.data());
    u_ = full_.head(dim);
    const double length = u_.norm();
    if (length <= radius * (1.0 + 1e-12)) break;
    apply(factor_.data(), dim, u_.data(), half_.data());
    shift += (length / radius - 1.0) * length * length / half_.head(dim).squaredNorm();
  }
  if (const double length = u_.norm(); length > radius) u_ *= radius / length;
  return u_;
}

}  // namespace glbcore
