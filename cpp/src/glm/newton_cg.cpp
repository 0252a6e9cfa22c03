// The penalised maximum likelihood estimate for sparse rows, by the Newton-CG method.
//
// The objective is that of newton.cpp. Each step solves H step = -g by preconditioned conjugate
// gradients: roughly while the optimum is far, and more closely as it comes near.
//
// Cost: O(non-zeros + n + d) for each pass, and memory of O(n + d) beside the rows.
// Source: Nocedal and Wright, "Numerical Optimization" (2006), algorithms 5.3 and 7.1.
#include "glbcore/newton_cg.hpp"

#include <limits>
#include <utility>

#include "glm/line_search.hpp"
#include "glm/preconditioner.hpp"

namespace glbcore {
namespace {

constexpr int max_iterations = 200;
/// The products with the Hessian that one step, and a whole fit, may take.
constexpr int max_step_products = 1000, max_products = 20'000;
/// A step lowers the squared residual to this share at least.
constexpr double loosest_forcing = 0.1;
/// The relative error in theta that is proved, and not merely estimated.
constexpr double rough = 1e-3;
/// A squared residual below this share of the loss is lost in the gradient's rounding error.
constexpr double residual_rounding = 1e-28;

struct Step {
  Vector change;
  int products = 0;
  /// Whether the residual is small enough for this to be the last step.
  bool accurate = false;
};

/// `here` is the penalised loss at theta.
Step conjugate_gradients(SparseLoss& loss, const Preconditioner& preconditioner,
                         const VectorView& ridge, const Vector& theta, const Moments& here,
                         double tolerance) {
  Step step{Vector::Zero(theta.size())};
  Vector residual = -here.gradient, scaled, image;
  preconditioner.apply(residual, scaled);
  Vector direction = scaled;
  double squares = residual.dot(scaled), decrement = 0.0;
  const double goal = tolerance * here.magnitude;
  const double enough = squares * std::min(loosest_forcing, squares / here.magnitude);

  // The preconditioner is blind to some nearly collinear columns, but the ridge bounds any error.
  const auto is_proved = [&] {
    const auto errors = (ridge.array() > 0.0).select(residual.array() / ridge.array(), 0.0);
    return errors.matrix().norm() <= rough * (theta + step.change).norm();
  };
  while (step.products < max_step_products) {
    if ((step.accurate = squares <= residual_rounding * here.magnitude)) break;
    loss.hessian_times(direction, image);
    image += ridge.cwiseProduct(direction);
    ++step.products;
    const double length = squares / direction.dot(image);
    if (!(length > 0.0 && std::isfinite(length))) break;
    step.change += length * direction;
    residual -= length * image;
    decrement += length * squares;
    preconditioner.apply(residual, scaled);
    const double last = std::exchange(squares, residual.dot(scaled));

    step.accurate = squares <= 0.1 * goal && is_proved();
    if (step.accurate || (decrement > goal && squares <= enough && squares > goal)) break;
    direction = scaled + squares / last * direction;
  }
  return step;
}

}  // namespace

Estimate fit_sparse(const SparseSample& sample, const Link& link, const double* ridges,
                    const double* start, double tolerance, bool with_hessian) {
  const Index dim = sample.parameters();
  const VectorView ridge(ridges, dim);
  SparseLoss loss(sample, link);
  // The diagonal stays without the ridge, as the preconditioner takes it.
  const auto penalised = [&](const Vector& theta) {
    Moments moments = loss.at(theta);
    const double penalty = 0.5 * theta.dot(ridge.cwiseProduct(theta));
    moments.loss += penalty;
    moments.magnitude += penalty;
    moments.gradient += ridge.cwiseProduct(theta);
    return moments;
  };

  // A start that fits worse than zero may lie in a flat tail, where steps are useless.
  Vector theta = VectorView(start, dim);
  const bool is_warm = !theta.head(sample.rows.dim).isZero(0.0) || sample.offsets;
  const double loss_at_zero = is_warm ? penalised(Vector::Zero(dim)).loss : 0.0;
  Moments here = penalised(theta);
  if (is_warm && !(here.loss <= loss_at_zero)) here = penalised(theta.setZero());

  Preconditioner preconditioner(sample, loss.slopes());
  Estimate estimate;
  double last_decrement = std::numeric_limits<double>::infinity();
  bool settled = false, fell = true;
  for (int products = 0;; ++estimate.iterations) {
    preconditioner.update(here.diagonal, ridge);
    const Step step = conjugate_gradients(loss, preconditioner, ridge, theta, here, tolerance);
    const double decrement = -step.change.dot(here.gradient);
    products += step.products;
    // The decrements fall ever faster, which bounds the next one without a pass. A Hessian stays
    // where it was taken, so for that this one must be small itself.
    const double left =
        decrement * (with_hessian ? 1.0 : std::min(1.0, decrement / last_decrement));
    if (step.accurate && (decrement == 0.0 || (settled && left <= tolerance * here.magnitude))) {
      theta += step.change;
      estimate.converged = true;
      break;
    }

    const bool stalled = settled && !fell && decrement > 0.25 * last_decrement;
    Vector trial;
    Moments there;
    const auto value_at = [&](double length) {
      trial = theta + length * step.change;
      return (there = penalised(trial)).loss;
    };
    if (stalled || estimate.iterations >= max_iterations || products >= max_products ||
        !backtrack(here.loss, decrement, loss_rounding * here.magnitude, value_at)) {
      estimate.converged = step.accurate && decrement <= 1e-6 * here.magnitude;
      if (with_hessian) loss.at(theta);
      break;
    }
    // One huge row can make the decrement tiny too early, so the Hessian must settle as well.
    settled =
        ((there.diagonal - here.diagonal).cwiseAbs() - 0.1 * (here.diagonal + ridge)).maxCoeff() <=
        0.0;
    fell = there.loss < here.loss;
    last_decrement = decrement;
    theta = std::move(trial);
    here = std::move(there);
  }
  estimate.theta = to_values(theta);
  if (with_hessian) {
    Matrix hessian = loss.hessian();
    hessian.diagonal() += ridge;
    estimate.hessian = to_values(hessian);
  }
  return estimate;
}

}  // namespace glbcore
