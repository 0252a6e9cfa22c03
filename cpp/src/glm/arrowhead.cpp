#include "glm/arrowhead.hpp"

#include "glbcore/quadratic_form.hpp"
#include "glbcore/threads.hpp"

namespace glbcore {
namespace {

void add_summarised(const Quadratic& summarised, const Vector& theta, Moments& moments) {
  for (Index i = 0; i < summarised.rows.rows(); ++i) {
    const double target = summarised.targets(i), miss = summarised.rows.row(i).dot(theta) - target;
    moments.loss += 0.5 * miss * miss;
    moments.magnitude += std::abs(miss) * (std::abs(miss) + std::abs(target));
    moments.gradient += miss * summarised.rows.row(i);
  }
  moments.hessian += summarised.hessian;
}

/// Of the matrix whose factor this is.
Vector inverse_diagonal(const Matrix& factor) {
  Vector diagonal = Vector::Zero(factor.rows());
  for (Index i = 0; i < factor.rows(); ++i) diagonal += factor.row(i).cwiseAbs2();
  return diagonal;
}

}  // namespace

Parameters Parameters::moved(const Parameters& step, double length) const {
  return {blocks + length * step.blocks, shared + length * step.shared,
          shifts + length * step.shifts};
}

Expansion::Expansion(const Standardised& data, const Link& link, const Parameters& point,
                     bool hessians)
    : shift_gradient(Vector::Zero(point.shifts.size())),
      shift_curvature(shift_gradient),
      squares(data.summarised.residuals),
      slopes(data.summarised.slopes) {
  blocks.reserve(static_cast<std::size_t>(point.blocks.rows()));
  for (Index k = 0; k < point.blocks.rows(); ++k) {
    const Vector theta = point.blocks.row(k);
    BlockSums& sums = blocks.emplace_back(block_sums(data, k, link, theta, point.shifts, hessians));
    if (!data.quadratics.empty()) add_summarised(data.quadratics[k], theta, sums);
    loss += sums.loss;
    magnitude += sums.magnitude;
    squares += sums.squares;
    slopes += sums.slopes;
    shift_gradient += sums.shift_gradient;
    shift_curvature += sums.shift_curvature;
  }
}

Matrix Expansion::rows_seen(const Standardised& data) const {
  const Index dim = data.standard.dim();
  Matrix seen = Matrix::Zero(static_cast<Index>(blocks.size()), dim);
  for (Index k = 0; data.standard.per_arm() && k < seen.rows(); ++k) {
    const BlockSums& sums = blocks[k];
    const Vector spread =
        sums.total_squares - sums.totals.cwiseAbs2() / std::max(sums.weight, 1e-100);
    seen.row(k) = spread.head(dim).cwiseMax(0.0) / 4.0;  // A flag's two values are 2 apart.
    seen(k, 0) = sums.weight;
    if (!data.quadratics.empty()) seen.row(k) += data.quadratics[k].seen;
  }
  return seen;
}

double Penalty::at(const Parameters& point) const {
  double total = shift * point.shifts.squaredNorm();
  for (Index k = 0; k < point.blocks.rows(); ++k) {
    total += (point.blocks.row(k).transpose() - point.shared).cwiseAbs2().dot(block);
  }
  if (shared.size() > 0) total += (point.shared - shared_mean).cwiseAbs2().dot(shared);
  return 0.5 * total;
}

NewtonStep::NewtonStep(const Expansion& expansion, const Penalty& penalty, const Parameters& point,
                       bool variances) {
  const Index blocks = point.blocks.rows(), dim = point.blocks.cols();
  const Index pooled = penalty.shared.size(), periods = point.shifts.size(),
              common = pooled + periods;
  const double weight = 1.0 / penalty.dispersion;

  // The common parameters' gradient and Hessian, from which each block is eliminated in turn.
  Vector gradient(common), eliminated = Vector::Zero(common);
  Matrix schur = Matrix::Zero(common, common);
  gradient.tail(periods) = weight * expansion.shift_gradient + penalty.shift * point.shifts;
  schur.diagonal().tail(periods) = weight * expansion.shift_curvature.array() + penalty.shift;
  if (pooled > 0) {
    gradient.head(dim) = penalty.shared.cwiseProduct(point.shared - penalty.shared_mean);
    schur.diagonal().head(dim) = penalty.shared + static_cast<double>(blocks) * penalty.block;
  }

  // Row c of a block's response is how far its optimum falls as common parameter c rises.
  std::vector<Matrix> responses(static_cast<std::size_t>(blocks));
  step.blocks.resize(blocks, dim);
  if (variances) block_variance = Vector::Zero(dim);
  Matrix hessian, factor;
  for (Index k = 0; k < blocks; ++k) {
    const Vector pull = penalty.block.cwiseProduct(point.blocks.row(k).transpose() - point.shared);
    const Vector own = weight * expansion.blocks[k].gradient + pull;
    hessian = weight * expansion.blocks[k].hessian;
    hessian.diagonal() += penalty.block;
    force_factor(hessian, factor);
    const Vector alone = solve(factor, own);
    step.blocks.row(k) = -alone;
    decrement += own.dot(alone);
    if (variances) block_variance += inverse_diagonal(factor);
    if (common == 0) continue;

    const Matrix inverse = inverse_of(factor), crossing = weight * expansion.blocks[k].crossing;
    Matrix& response = responses[k];
    response.resize(common, dim);
    if (periods > 0) response.bottomRows(periods) = product(crossing, inverse);
    if (pooled > 0) {
      response.topRows(dim) = -(penalty.block.asDiagonal() * inverse);
      schur.leftCols(dim) += response * penalty.block.asDiagonal();
      gradient.head(dim) -= pull;
    }
    if (periods > 0) schur.rightCols(periods) -= product(response, crossing.transpose());
    for (Index c = 0; c < common; ++c) eliminated(c) += response.row(c).dot(own);
  }

  step.shared = Vector::Zero(dim);
  if (common == 0) return;
  force_factor(schur, factor);
  const Vector move = -solve(factor, gradient - eliminated);
  decrement -= move.dot(gradient - eliminated);
  step.shared.head(pooled) = move.head(pooled);
  step.shifts = move.tail(periods);
  Vector through(dim);
  for (Index k = 0; k < blocks; ++k) {
    Matrix& response = responses[k];
    for (Index c = 0; c < common; ++c) step.blocks.row(k) -= move(c) * response.row(c);
    if (!variances) continue;
    response.diagonal().head(pooled).array() += 1.0;  // Now that of the block less theta_0.
    const Matrix columns = response.transpose();
    norms(factor.data(), {columns.data(), dim, common}, through.data());
    block_variance += through.cwiseAbs2();
  }
  if (!variances) return;
  const Vector spread = inverse_diagonal(factor);
  shared_variance = spread.head(pooled);
  shift_variance = spread.tail(periods);
}

}  // namespace glbcore
