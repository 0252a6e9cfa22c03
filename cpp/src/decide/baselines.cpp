// The steps that GLOC, GLM-UCB and ECOLog take after each reward.
#include "glbcore/baselines.hpp"

#include <cmath>
#include <stdexcept>

#include "glbcore/newton.hpp"
#include "glbcore/sherman_morrison.hpp"
#include "glbcore/threads.hpp"
#include "glm/proximal.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

double square(double x) { return x * x; }

/// Works on a copy of one block's state, so that an interrupted step changes nothing.
class Step : public OnlineStep {
 public:
  Step(const Rule& rule, const BaselineConstants& constants, const BaselineState& state,
       const Table& table)
      : dim_(rule.dim),
        n_blocks_(rule.blocks()),
        link_(rule.link),
        c_(constants),
        table_(table),
        state_(state),
        scratch_(sherman_morrison_scratch(dim_)) {}

  void learn(Index id, Index rounds) final {
    const Index row = table_.logged + id;
    block_ = table_.blocks[row];
    if (block_ >= n_blocks_) throw std::invalid_argument("native core: invalid block");
    const Index vector = block_ * dim_, matrix = vector * dim_;
    theta_ = VectorView(state_.theta + vector, dim_);
    iterate_ = VectorView(state_.vectors + 2 * vector, dim_);
    moment_ = VectorView(state_.vectors + 2 * vector + dim_, dim_);
    factor_ = MatrixView(state_.factor + matrix, dim_, dim_);
    matrix_ = MatrixView(state_.matrix + matrix, dim_, dim_);
    std::copy_n(state_.sums + 3 * block_, 3, sums_);
    sums_[0] += 1.0;
    rows_ = table_.logged + rounds;

    const double width = step(VectorView(table_.features + row * dim_, dim_), table_.rewards[row]);
    checkpoint(static_cast<double>(16 * dim_ * (dim_ + 64)));

    state_.width[block_] = c_.exploration * width;
    std::copy_n(theta_.data(), dim_, state_.theta + vector);
    std::copy_n(iterate_.data(), dim_, state_.vectors + 2 * vector);
    std::copy_n(moment_.data(), dim_, state_.vectors + 2 * vector + dim_);
    std::copy_n(factor_.data(), dim_ * dim_, state_.factor + matrix);
    std::copy_n(matrix_.data(), dim_ * dim_, state_.matrix + matrix);
    std::copy_n(sums_, 3, state_.sums + 3 * block_);
  }

 protected:
  /// Learns from one reward, and returns the new width.
  virtual double step(const VectorView& x, double reward) = 0;

  void add(const VectorView& x, double weight) {
    update_matrix(matrix_.data(), dim_, x.data(), weight);
    sherman_morrison(factor_.data(), dim_, x.data(), weight, scratch_.data());
  }

  /// inverse(matrix) vector, valid until the next call.
  VectorView divide(const double* vector) {
    double* out = scratch_.data() + round_up(dim_);
    apply(factor_.data(), dim_, vector, scratch_.data());
    apply_transposed(factor_.data(), dim_, scratch_.data(), out);
    return {out, dim_};
  }

  const Index dim_, n_blocks_;
  const Link link_;
  const BaselineConstants c_;
  const Table table_;
  Index block_ = 0, rows_ = 0;
  Vector theta_, iterate_, moment_, other_;
  Matrix factor_, matrix_;
  double sums_[3] = {};  // The first counts the rewards.
  ProximalSolver proximal_;

 private:
  const BaselineState state_;
  Vector scratch_;
};

/// Jun et al. (2017): an online Newton step, whose regret is turned into a confidence set.
class Gloc final : public Step {
  using Step::Step;

  double step(const VectorView& x, double reward) override {
    const double c = c_.least_slope, z = x.dot(iterate_), gradient = link_.mean(z) - reward;
    add(x, 1.0);
    const VectorView image = divide(x.data());
    sums_[1] += square(gradient) * x.dot(image) / (2.0 * c);
    sums_[2] += z * z;
    other_ = iterate_ - gradient / c * image;
    proximal_.solve(matrix_, factor_, other_, {x.data(), 0.0, 0.0}, c_.param_norm, iterate_);
    moment_ += z * x;
    theta_ = divide(moment_.data());

    const double prior = c_.ridge * square(c_.param_norm), regret = sums_[1] + 2.0 * c * prior;
    const double ratio = square(c_.noise / c);
    const double root = std::hypot(std::sqrt(1.0 + 2.0 * regret / c), 2.0 * ratio / c_.delta);
    const double beta = 1.0 + 4.0 * regret / c + 8.0 * ratio * std::log(2.0 / c_.delta * root) +
                        prior - (sums_[2] - theta_.dot(moment_));
    return std::sqrt(std::max(beta, 0.0));
  }
};

/// Filippi et al. (2010): the maximum likelihood estimate, refitted at every reward.
class GlmUcb final : public Step {
  using Step::Step;

  double step(const VectorView& x, double) override {
    picks_.clear();
    for (Index row = 0; row < rows_; ++row) {
      if (table_.blocks[row] == block_ && !std::isnan(table_.rewards[row])) picks_.push_back(row);
    }
    const Rows rows{table_.features, static_cast<Index>(picks_.size()), dim_, picks_.data()};
    const Estimate estimate = fit({rows, table_.rewards}, link_, c_.ridge, theta_.data(), 1e-8);
    theta_ = VectorView(estimate.theta.data(), dim_);
    add(x, 1.0);

    const double c = c_.least_slope, growth = std::log((1.0 + sums_[0] * c / c_.ridge) / c_.delta);
    return 2.0 * c_.greatest_slope / c *
           (std::sqrt(c_.ridge * c) * c_.param_norm +
            c_.noise * std::sqrt(static_cast<double>(dim_) * growth));
  }

  std::vector<Index> picks_;
};

/// Faury et al. (2022), as the experiments of Sawarni et al. ran it.
class Ecolog final : public Step {
  using Step::Step;

  double step(const VectorView& x, double reward) override {
    const double s = c_.param_norm;
    other_ = theta_;
    proximal_.solve(matrix_, factor_, other_, {x.data(), 1.0, reward}, s, theta_);
    add(x, link_.slope(x.dot(theta_)));
    proximal_.solve(matrix_, factor_, theta_, {x.data(), 2.0, 1.0}, s, other_);

    const auto loss = [&](double z) {
      return std::max(z, 0.0) + std::log1p(std::exp(-std::abs(z))) - reward * z;
    };
    const double excess = loss(x.dot(other_)) - loss(x.dot(theta_));
    other_ -= theta_;
    double distance = 0.0;
    for (Index i = 0; i < dim_; ++i) {
      distance += other_(i) *
                  (2.0 * matrix_.row(i).head(i).dot(other_.head(i)) + matrix_(i, i) * other_(i));
    }
    sums_[1] += 2.0 * (1.0 + s) * excess - 0.5 * std::sqrt(std::max(distance, 0.0));

    const double root = std::sqrt(c_.ridge), age = std::sqrt(1.0 + sums_[0] / (4.0 * c_.ridge));
    const double gamma = root / 2.0 + 2.0 / root * std::log(2.0 * age / c_.delta);
    return std::sqrt(std::max(2.0 * c_.ridge * s * s + square(1.0 + s) * gamma + sums_[1], 0.0));
  }
};

}  // namespace

std::unique_ptr<OnlineStep> make_baseline(Baseline kind, const Rule& rule,
                                          const BaselineConstants& constants,
                                          const BaselineState& state, const Table& table) {
  if (kind == Baseline::gloc) return std::make_unique<Gloc>(rule, constants, state, table);
  if (kind == Baseline::glm_ucb) return std::make_unique<GlmUcb>(rule, constants, state, table);
  return std::make_unique<Ecolog>(rule, constants, state, table);
}

}  // namespace glbcore
