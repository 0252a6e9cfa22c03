#include "glm/proximal.hpp"

#include <cmath>
#include <limits>

#include "glbcore/link.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

constexpr Link logistic{Family::logistic};

/// The root of z - start + reach (labels mean(z) - successes), which increases with z.
double solve_scalar(double start, double reach, const ProximalSolver::Term& term) {
  double low = start - reach * (term.labels - term.successes),
         high = start + reach * term.successes;
  double z = start;
  for (int iteration = 0; iteration < 200; ++iteration) {
    const double mean = logistic.mean(z);
    const double value = z - start + reach * (term.labels * mean - term.successes);
    const double step = value / (1.0 + reach * term.labels * mean * (1.0 - mean));
    (value > 0.0 ? high : low) = z;
    if (std::abs(step) <= 1e-8) return z - step;
    z = z - step > low && z - step < high ? z - step : 0.5 * (low + high);
  }
  return z;
}

}  // namespace

void ProximalSolver::solve(const Matrix& a, const Matrix& factor, const Vector& center,
                           const Term& term, double radius, Vector& out) {
  const Index dim = center.size();
  for (Vector* vector : {&half_, &image_, &pull_}) vector->resize(round_up(dim));
  const VectorView x(term.x, dim);
  const auto image = image_.head(dim), pull = pull_.head(dim), half = half_.head(dim);

  const double* current = factor.data();
  const auto divide = [&](const double* vector, Vector& result) {
    apply(current, dim, vector, half_.data());
    apply_transposed(current, dim, half_.data(), result.data());
  };
  double shift = 0.0, low = 0.0, high = std::numeric_limits<double>::infinity();
  for (int iteration = 0; iteration < 100; ++iteration) {
    divide(center.data(), pull_);
    divide(term.x, image_);
    out = center - shift * pull;
    const double reach = x.dot(image), z = solve_scalar(x.dot(out), reach, term);
    out -= (term.labels * logistic.mean(z) - term.successes) * image;

    const double length = out.norm();
    if ((shift == 0.0 && length <= radius) || std::abs(length - radius) <= 1e-10 * radius) break;
    (length > radius ? low : high) = shift;
    apply(current, dim, out.data(), half_.data());
    const double slope = term.labels * logistic.slope(z), overlap = out.dot(image);
    const double rate = half.squaredNorm() - slope * overlap * overlap / (1.0 + slope * reach);
    shift += (length / radius - 1.0) * length * length / rate;
    if (!(shift > low && shift < high))
      shift = std::isinf(high) ? 2.0 * low + 1.0 : 0.5 * (low + high);

    shifted_ = a;
    shifted_.diagonal().array() += shift;
    force_factor(shifted_, factor_);
    current = factor_.data();
  }
  if (const double length = out.norm(); length > radius) out *= radius / length;
}

}  // namespace glbcore
