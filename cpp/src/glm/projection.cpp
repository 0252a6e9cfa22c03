// The projection of an estimate t0 onto a confidence ellipsoid {center + W'u : |u| <= radius}.
//
//   convex      minimise the penalised loss over the ellipsoid
//   nonconvex   from there, minimise r' inverse(H(t)) r,   where r = g(t) - g(t0),
//               g(t) = sum of mean(x . t) x + ridge t,   and H = dg/dt
//
// Both are solved by Newton's method in the coordinates u, where the region is a ball. Each step
// minimises a quadratic model over the ball, and a line search guards the way there.
//
// Cost: O(nd^2 + d^3) for each step.
// Source: the problems are those of Sawarni, Das, Barman and Sinha (2024). The solver is ours.
#include "glbcore/projection.hpp"

#include <limits>

#include "glm/line_search.hpp"
#include "glm/link_terms.hpp"
#include "glm/loss.hpp"
#include "glm/trust_region.hpp"

namespace glbcore {
namespace {

constexpr int max_iterations = 200;

/// An objective. `move_to` returns its value; `model` then completes that point's moments.
struct Objective {
  Objective(const Sample& data, const Link& mean, double penalty)
      : sample(data), link(mean), ridge(penalty) {}

  const Sample& sample;
  const Link& link;
  double ridge;
  Vector theta;
  Moments moments;
};

struct PenalisedLoss : Objective {
  using Objective::Objective;

  double move_to(const Vector& point) {
    theta = point;
    moments = penalised_loss(sample, link, ridge, theta);
    return moments.loss;
  }
  Moments model() const { return moments; }
};

/// r' inverse(H) r with r = g(theta) - g(target). The sample's responses are the target's means,
/// which makes r the gradient of the loss, but for a constant.
struct Mismatch : Objective {
  using Objective::Objective;

  Vector target, residual, direction;
  Matrix factor;

  double move_to(const Vector& point) {
    theta = point;
    moments = penalised_loss(sample, link, ridge, theta);
    if (!std::isfinite(moments.loss)) return std::numeric_limits<double>::infinity();
    factor = hessian_factor(moments.hessian, {sample.rows}, link, ridge, theta);
    residual = moments.gradient - ridge * target;
    direction = solve(factor, residual);
    return residual.dot(direction);
  }

  // With s = x . inverse(H) r, T = sum of mean'' s xx' and F = sum of mean''' s^2 xx', the gradient
  // is 2r - sum of mean'' s^2 x and the Hessian is 2H - 2T + 2 T inverse(H) T - F.
  Moments model() const {
    const auto pass = [&](auto weight) {
      return accumulate({sample.rows}, theta.data(), direction.data(), [&](const Tile& tile) {
        for (Index i = 0; i < tile.count; ++i) {
          const Bend b = bend(link, tile.z[i]);
          tile.coefficient[i] = b.second * tile.s[i] * tile.s[i];
          tile.weight[i] = weight(b, tile.s[i]);
        }
      });
    };
    const Moments t = pass([](Bend b, double s) { return b.second * s; });
    const Moments f = pass([](Bend b, double s) { return b.third * s * s; });
    const Matrix half = product(factor, t.hessian), squared = product(half.transpose(), half);
    const Matrix common = 2.0 * (moments.hessian - t.hessian);

    Matrix hessian = common + 2.0 * squared - f.hessian, unused;
    // Where that is indefinite, (2H - T) inverse(2H) (2H - T) stands in: it never is.
    if (!try_factor(hessian, unused)) hessian = common + 0.5 * squared;
    const double value = residual.dot(direction);
    return {value, value, 2.0 * residual - t.gradient, hessian, {}};
  }
};

class ConstrainedNewton {
 public:
  ConstrainedNewton(const Ellipsoid& region, Index dim)
      : center_(VectorView(region.center, dim)),
        factor_(MatrixView(region.factor, dim, dim)),
        radius_(region.radius) {}

  Vector theta() const { return point(u_); }
  int iterations() const { return iterations_; }

  /// Starts where the ray to `outside` leaves the region, or at the centre if that is better.
  void start(PenalisedLoss& loss, const Vector& outside) {
    const Index dim = outside.size();
    u_ = outside - center_;
    for (Index i = dim - 1; i >= 0; --i) {
      u_(i) /= factor_(i, i);
      u_.head(i) -= u_(i) * factor_.row(i).head(i).transpose();
    }
    u_ *= radius_ / std::max(u_.norm(), radius_);
    if (!(loss.move_to(theta()) <= loss.move_to(center_))) u_.setZero();
  }

  /// Returns whether it reached a stationary point.
  template <typename Function>
  bool minimise(Function& objective) {
    if (!std::isfinite(objective.move_to(theta()))) return false;
    for (int iteration = 0; iteration < max_iterations; ++iteration, ++iterations_) {
      const Moments model = objective.model();
      const Matrix curvature = product(product(factor_, model.hessian), factor_.transpose());
      const Vector gradient = factor_ * model.gradient;
      const Vector step = ball_.solve(curvature, curvature * u_ - gradient, radius_) - u_;
      const double descent = -gradient.dot(step);
      const double scale = model.magnitude + gradient.norm() * u_.norm();

      Vector trial;
      const auto value_at = [&](double length) {
        trial = u_ + length * step;
        return objective.move_to(point(trial));
      };
      if (descent <= 1e-12 * scale) {
        if (value_at(1.0) <= model.loss + loss_rounding * scale) u_ = trial;
        return true;
      }
      if (!backtrack(model.loss, descent, 0.0, value_at) || trial == u_) {
        return descent <= 1e-6 * scale;
      }
      u_ = trial;
    }
    return false;
  }

 private:
  Vector point(const Vector& u) const { return center_ + factor_.transpose() * u; }

  Vector center_, u_;
  Matrix factor_;
  double radius_;
  TrustRegionSolver ball_;
  int iterations_ = 0;
};

}  // namespace

Estimate project(const Sample& sample, const Link& link, double ridge, const double* theta,
                 const Ellipsoid& region, bool convex) {
  const Rows& rows = sample.rows;
  const Vector outside = VectorView(theta, rows.dim);
  ConstrainedNewton solver(region, rows.dim);
  PenalisedLoss loss(sample, link, ridge);
  solver.start(loss, outside);
  bool converged = solver.minimise(loss);

  if (!convex) {
    Values means(static_cast<std::size_t>(rows.count));
    for (Index i = 0; i < rows.count; ++i) {
      means[i] = link.mean(VectorView(rows[i], rows.dim).dot(outside));
    }
    const Sample matched{rows, means.data()};
    Mismatch mismatch(matched, link, ridge);
    mismatch.target = outside;
    converged = solver.minimise(mismatch);
  }

  loss.move_to(solver.theta());
  return {to_values(loss.theta), to_values(loss.moments.hessian),
          to_values(hessian_factor(loss.moments.hessian, {rows}, link, ridge, loss.theta)),
          solver.iterations(), converged};
}

}  // namespace glbcore
