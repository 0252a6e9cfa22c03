// Newton's step for a wide hierarchical model, without factoring a matrix.
//
// If the features were uncorrelated, each would have an arrowhead of its own, with one number for
// each block. That model gives the variances, and preconditions conjugate gradients for the step.
//
// Cost: O(Kd^2) for each iteration, against O(Kd^3) for the exact step.
// Source: Hestenes and Stiefel (1952).
#include <utility>

#include "glbcore/threads.hpp"
#include "glm/arrowhead.hpp"

namespace glbcore {
namespace {

constexpr int max_iterations = 30;
/// The squared residual that is left, in standard errors, for each of a block's parameters.
/// It is small, or the evidence would stall on steps that have not followed the prior.
constexpr double tolerance = 5e-5;

double dot(const Parameters& a, const Parameters& b) {
  return a.blocks.cwiseProduct(b.blocks).sum() + a.shared.dot(b.shared) + a.shifts.dot(b.shifts);
}

class System {
 public:
  System(const Expansion& expansion, const Penalty& penalty)
      : expansion_(expansion),
        penalty_(penalty),
        weight_(1.0 / penalty.dispersion),
        own_(static_cast<Index>(expansion.blocks.size()), penalty.block.size()),
        shared_(Vector::Zero(own_.cols())),
        shifts_((weight_ * expansion.shift_curvature.array() + penalty.shift).inverse()) {
    for (Index k = 0; k < own_.rows(); ++k)
      own_.row(k) = (weight_ * expansion.blocks[k].hessian.diagonal().cwiseMax(0.0) + penalty.block)
                        .cwiseInverse();
    ties_ = own_ * penalty.block.asDiagonal();
    if (penalty.shared.size() == 0) return;
    const Vector informed = (1.0 - ties_.array()).colwise().sum();
    shared_ = (penalty.shared + penalty.block.cwiseProduct(informed)).cwiseInverse();
  }

  Parameters gradient(const Parameters& point) const {
    Parameters result = prior_times(point);
    if (penalty_.shared.size() > 0)
      result.shared -= penalty_.shared.cwiseProduct(penalty_.shared_mean);
    for (Index k = 0; k < own_.rows(); ++k)
      result.blocks.row(k) += weight_ * expansion_.blocks[k].gradient;
    result.shifts += weight_ * expansion_.shift_gradient;
    return result;
  }

  Parameters times(const Parameters& v) const {
    Parameters result = prior_times(v);
    result.shifts += weight_ * expansion_.shift_curvature.cwiseProduct(v.shifts);
    for (Index k = 0; k < own_.rows(); ++k) {
      const BlockSums& sums = expansion_.blocks[k];
      const Vector block = v.blocks.row(k);
      Vector image = sums.hessian.selfadjointView<Eigen::Lower>() * block;
      for (Index period = 0; period < v.shifts.size(); ++period) {
        image += v.shifts(period) * sums.crossing.row(period);
        result.shifts(period) += weight_ * sums.crossing.row(period).dot(block);
      }
      result.blocks.row(k) += weight_ * image;
      checkpoint(static_cast<double>(4 * sums.hessian.size()));
    }
    return result;
  }

  Parameters preconditioned(const Parameters& r) const {
    const Vector shared =
        shared_.cwiseProduct(r.shared + ties_.cwiseProduct(r.blocks).colwise().sum().transpose());
    return {own_.cwiseProduct(r.blocks) + ties_ * shared.asDiagonal(), shared,
            shifts_.cwiseProduct(r.shifts)};
  }

  void write_variances(NewtonStep& out) const {
    out.block_variance =
        (own_ + (1.0 - ties_.array()).square().matrix() * shared_.asDiagonal()).colwise().sum();
    out.shared_variance = shared_;
    out.shift_variance = shifts_;
  }

 private:
  Parameters prior_times(const Parameters& v) const {
    Parameters result{(v.blocks.rowwise() - v.shared.transpose()) * penalty_.block.asDiagonal(),
                      Vector::Zero(own_.cols()), penalty_.shift * v.shifts};
    if (penalty_.shared.size() > 0)
      result.shared =
          penalty_.shared.cwiseProduct(v.shared) - result.blocks.colwise().sum().transpose();
    return result;
  }

  const Expansion& expansion_;
  const Penalty& penalty_;
  const double weight_;
  /// The variances of each block given theta_0, of theta_0 and of the shifts.
  Matrix own_;
  Vector shared_, shifts_;
  Matrix ties_;  ///< How far each block follows theta_0.
};

}  // namespace

NewtonStep NewtonStep::rough(const Expansion& expansion, const Penalty& penalty,
                             const Parameters& point, const Parameters* guess) {
  const System system(expansion, penalty);
  const Parameters gradient = system.gradient(point);
  NewtonStep result;
  Parameters& step = result.step = guess ? *guess : gradient.moved(gradient, -1.0);
  Parameters residual = guess ? gradient.moved(system.times(step), 1.0) : gradient;
  Parameters direction = system.preconditioned(residual);
  double size = dot(residual, direction);
  const double enough = tolerance * static_cast<double>(point.blocks.cols());
  for (int i = 0; i < max_iterations && size > enough; ++i) {
    const Parameters image = system.times(direction);
    const double curvature = dot(direction, image);
    if (!(curvature > 0.0)) break;
    step = step.moved(direction, -size / curvature);
    residual = residual.moved(image, -size / curvature);
    const Parameters next = system.preconditioned(residual);
    const double before = std::exchange(size, dot(residual, next));
    direction = next.moved(direction, size / before);
  }
  result.decrement = -dot(gradient, step);
  system.write_variances(result);
  return result;
}

}  // namespace glbcore
