#include "glbcore/fit.hpp"

#include <limits>

#include "fitting/line_search.hpp"
#include "fitting/link_terms.hpp"
#include "fitting/moments.hpp"

namespace glbcore {
namespace {

constexpr int max_iterations = 500;
constexpr double infinity = std::numeric_limits<double>::infinity();

constexpr Index thinning = 8;

/// A cheap start for a large problem: the fit to every eighth row, to about its own noise.
Vector thinned_start(const Sample& sample, const Link& link, double ridge) {
  const Rows& rows = sample.rows;
  if (rows.count < thinning * std::max<Index>(256, 20 * rows.dim)) return Vector::Zero(rows.dim);
  std::vector<Index> picks(static_cast<std::size_t>(rows.count / thinning));
  const auto count = static_cast<Index>(picks.size());
  // The offset within each group varies, in case the rows follow a pattern.
  for (Index i = 0; i < count; ++i) picks[i] = rows.source(i * thinning + i * i / 3 % thinning);
  Sample thinned = sample;
  thinned.rows = {rows.data, count, rows.dim, picks.data()};
  return VectorView(fit(thinned, link, ridge, nullptr, 1e-3).theta.data(), rows.dim);
}

double total_loss_at_zero(const Sample& sample, const Link& link) {
  if (!sample.weights && !sample.offsets)
    return static_cast<double>(sample.rows.count) * loss_at(link, 0.0);
  return penalised_loss(sample, link, 0.0, Vector::Zero(sample.rows.dim)).loss;
}

}  // namespace

Estimate fit(const Sample& sample, const Link& link, double ridge, const double* start,
             double tolerance) {
  const Rows& rows = sample.rows;
  Vector theta = start ? Vector(VectorView(start, rows.dim)) : thinned_start(sample, link, ridge);
  Moments here = penalised_loss(sample, link, ridge, theta);
  // A start that fits worse than zero may lie in a flat tail, where Newton's steps are useless.
  if (!theta.isZero(0.0) && !(here.loss <= total_loss_at_zero(sample, link))) {
    theta.setZero();
    here = penalised_loss(sample, link, ridge, theta);
  }

  Estimate estimate;
  Matrix factor;
  double last_log_det = infinity, last_decrement = infinity, last_loss = infinity;
  for (;; ++estimate.iterations) {
    factor = hessian_factor(here.hessian, sample, link, ridge, theta);
    const Vector step = -solve(factor, here.gradient);
    const double decrement = -step.dot(here.gradient), new_log_det = log_det(factor);

    // One huge row can make the decrement tiny far from the optimum, while its curvature still
    // falls by a factor of e at each step. So the Hessian must have settled as well.
    const bool settled = std::abs(new_log_det - last_log_det) < 0.1;
    if (decrement == 0.0 || (settled && decrement <= tolerance * here.magnitude)) {
      theta += step;
      estimate.converged = true;
      break;
    }

    const bool stalled = settled && here.loss >= last_loss && decrement > 0.25 * last_decrement;
    Vector trial;
    Moments there;
    const auto value_at = [&](double length) {
      trial = theta + length * step;
      there = penalised_loss(sample, link, ridge, trial);
      return there.loss;
    };
    if (stalled || estimate.iterations == max_iterations ||
        !backtrack(here.loss, decrement, loss_rounding * here.magnitude, value_at)) {
      estimate.converged = decrement <= 1e-6 * here.magnitude;
      break;
    }
    last_log_det = new_log_det;
    last_decrement = decrement;
    last_loss = here.loss;
    theta = std::move(trial);
    here = std::move(there);
  }
  estimate.theta = to_values(theta);
  estimate.hessian = to_values(here.hessian);
  estimate.factor = to_values(factor);
  return estimate;
}

}  // namespace glbcore
