// A fit under a hierarchical Gaussian prior, whose variances are learnt by empirical Bayes.
//
//   theta_k = theta_0 + delta_k for arm k,   with delta_k[j] ~ N(0, v[j])
//   v <- (sum of the squared estimates) / (the number of parameters that the data determine)
//
// Cost: O(nd^2 + Kd^3) for each Newton step.
// Source: the evidence updates are MacKay's, "Bayesian Interpolation" (1992). The model is ours.
#include "glbcore/hierarchical_prior.hpp"

#include <cmath>
#include <optional>

#include "glm/arrowhead.hpp"
#include "glm/line_search.hpp"
#include "glm/link_terms.hpp"
#include "glm/null_model.hpp"

namespace glbcore {
namespace {

constexpr int max_newton_steps = 60;
/// Evidence updates need no pass over the data, so several go with each Newton step.
constexpr int evidence_steps = 4;
/// The squared length of a last step, in standard errors, for each of a block's parameters.
constexpr double newton_tolerance = 4e-3;
/// The prior has settled once no variance changes by more than this, in logarithms.
constexpr double evidence_tolerance = 0.05;

class Fitter {
 public:
  Fitter(const Observations& data, const Link& link, const Standardisation& standardisation,
         const Hyperprior& hyperprior, const std::uint8_t* wanted)
      : link_(link),
        hyperprior_(hyperprior),
        standard_(standardisation, data.per_arm),
        data_(data, standard_, wanted),
        per_arm_(data.per_arm),
        learning_(wanted == nullptr),
        pooled_(learning_ && data.per_arm),
        estimates_dispersion_(learning_ && data.dispersion == 0.0),
        periods_(data.n_periods),
        dim_(standard_.dim()),
        null_(null_model(data_, link, standard_.has_intercept())) {
    if (data.dispersion > 0.0) null_.dispersion = data.dispersion;
    if (!standard_.has_intercept()) null_.base = 0.0;
    for (Index k = 0; k < data.n_blocks; ++k) {
      if (!wanted || wanted[k]) blocks_.push_back(k);
    }
    // The other blocks have no rows here, so their starts can go.
    for (std::size_t i = 0; i < blocks_.size(); ++i)
      data_.starts[i + 1] = data_.starts[blocks_[i] + 1];
  }

  Prior run(const Prior* start, const Posterior& out) {
    prior_ = start ? *start : first_prior();
    if (learning_) {
      prior_.mean = to_values(Vector(Vector::Unit(dim_, 0) * null_.base));
      if (!pooled_) prior_.variance[0] = hyperprior_.intercept * null_.span;
      if (!estimates_dispersion_) prior_.dispersion = null_.dispersion;
    }
    Parameters point = cold_start();
    Expansion here = warm_start(point, start ? out.theta : nullptr);
    for (int i = 0; i < max_newton_steps; ++i) {
      if (estimates_dispersion_) update_dispersion(here);
      NewtonStep newton(here, penalty(), point, learning_);
      for (int j = 0; learning_ && j < evidence_steps && update_variances(point, newton); ++j) {
        newton = NewtonStep(here, penalty(), point, true);
      }
      if (newton.decrement <= newton_tolerance * static_cast<double>(dim_)) {
        point = point.moved(newton.step, 1.0);
        break;
      }
      if (!advance(point, here, newton)) break;
    }
    const Matrix seen =
        per_arm_ ? data_.rows_seen(point.blocks.rows()) : Matrix(Matrix::Zero(1, dim_));
    if (learning_) {
      prior_.min_rows = to_values(Vector(
          (hyperprior_.trial_share * seen.colwise().mean()).cwiseMin(hyperprior_.trial_rows)));
    }
    write(point, here, seen, out);
    prior_.mean = to_values(point.shared);
    return prior_;
  }

 private:
  Prior first_prior() const {
    const Hyperprior& h = hyperprior_;
    const double span = null_.span, each = span / standard_.slopes();
    // From above: a variance that starts too small hides the very differences that would raise it.
    Values variance(static_cast<std::size_t>(dim_),
                    pooled_ ? h.arm_intercept * span : h.shared_slopes * each);
    return {{}, variance, {}, h.shared_slopes * each, h.period * span, null_.dispersion};
  }

  Penalty penalty() const {
    Penalty result{VectorView(prior_.variance.data(), dim_).cwiseInverse(),
                   {},
                   {},
                   1.0 / prior_.period_variance,
                   prior_.dispersion};
    if (!pooled_) return result;
    result.shared = Vector::Constant(dim_, 1.0 / prior_.shared_variance);
    result.shared(0) = 1.0 / (hyperprior_.intercept * null_.span);
    result.shared_mean = VectorView(prior_.mean.data(), dim_);
    return result;
  }

  Expansion expand(const Parameters& point) const {
    return {data_, link_, point, estimates_dispersion_};
  }

  Parameters cold_start() const {
    const VectorView mean(prior_.mean.data(), dim_);
    return {mean.transpose().replicate(static_cast<Index>(blocks_.size()), 1), mean,
            Vector::Zero(periods_)};
  }

  /// Moves `point` to the last estimate, unless that now fits worse than the overall mean: it may
  /// then lie in a flat tail, where Newton's steps are useless.
  Expansion warm_start(Parameters& point, const double* theta) const {
    if (theta == nullptr) return expand(point);
    Parameters warm = point;
    for (Index i = 0; i < warm.blocks.rows(); ++i)
      warm.blocks.row(i) = standard_.from_theta(theta + blocks_[i] * (dim_ - 1));
    if (pooled_) warm.shared = warm.blocks.colwise().mean();
    Expansion there = expand(warm);
    double flat = data_.kept * loss_at(link_, null_.base) -
                  null_.base * data_.weighted_sum(data_.rewards.array());
    for (const Quadratic& old : data_.quadratics)
      flat += 0.5 * (old.rows.col(0) * null_.base - old.targets).squaredNorm();
    if (!(there.loss <= flat + prior_.dispersion * static_cast<double>(warm.blocks.size())))
      return expand(point);
    point = std::move(warm);
    return there;
  }

  bool advance(Parameters& point, Expansion& here, const NewtonStep& newton) const {
    const Penalty p = penalty();
    Parameters trial;
    std::optional<Expansion> there;
    const auto value_at = [&](double length) {
      trial = point.moved(newton.step, length);
      there = expand(trial);
      return there->loss / p.dispersion + p.at(trial);
    };
    const double value = here.loss / p.dispersion + p.at(point);
    if (!backtrack(value, newton.decrement, loss_rounding * here.magnitude / p.dispersion,
                   value_at))
      return false;
    point = std::move(trial);
    here = std::move(*there);
    return true;
  }

  /// The squared residuals over the slopes, allowing for the parameters that were fitted.
  void update_dispersion(const Expansion& here) {
    const double n = data_.kept + data_.summarised.weight;
    const double seen = here.slopes > 0.0 ? n * here.squares / here.slopes : 0.0;
    prior_.dispersion = (seen + hyperprior_.dispersion_rows * null_.dispersion) /
                        (std::max(n - fitted_, 0.0) + hyperprior_.dispersion_rows);
  }

  /// MacKay's update: a group's variance is its estimates' sum of squares, over the number of its
  /// parameters that the data determine. Returns false, and changes nothing, if they have settled.
  bool update_variances(const Parameters& point, const NewtonStep& newton) {
    const Hyperprior& h = hyperprior_;
    const Parameters best = point.moved(newton.step, 1.0);
    const Index slopes = dim_ - 1;
    const double span = null_.span, each = span / standard_.slopes();
    double change = 0.0;
    const auto updated = [&](double old, double squares, double used, double guess, double weight) {
      const double value =
          std::min((squares + weight * guess) / (std::max(used, 0.0) + weight), h.largest * span);
      if (old > 0.0) change = std::max(change, std::abs(std::log(value / old)));
      return value;
    };

    Prior next = prior_;
    const Vector squares =
        (best.blocks.rowwise() - best.shared.transpose()).colwise().squaredNorm();
    const Vector used =
        static_cast<double>(best.blocks.rows()) -
        newton.block_variance.array() / VectorView(prior_.variance.data(), dim_).array();
    const double all = updated(0.0, squares.tail(slopes).sum(), used.tail(slopes).sum(),
                               (pooled_ ? h.arm_slopes : h.shared_slopes) * each, 1.0);
    for (Index j = 1; j < dim_; ++j)
      next.variance[j] =
          updated(prior_.variance[j], squares(j), used(j), all, pooled_ ? h.pooling : 1e9);
    fitted_ = used.sum();
    if (pooled_) {
      next.variance[0] =
          updated(prior_.variance[0], squares(0), used(0), h.arm_intercept * span, 1.0);
      const double shared = static_cast<double>(slopes) -
                            newton.shared_variance.tail(slopes).sum() / prior_.shared_variance;
      next.shared_variance = updated(prior_.shared_variance, best.shared.tail(slopes).squaredNorm(),
                                     shared, h.shared_slopes * each, 1.0);
      fitted_ += shared + 1.0;
    }
    if (periods_ > 0) {
      const double shifts =
          static_cast<double>(periods_) - newton.shift_variance.sum() / prior_.period_variance;
      next.period_variance =
          updated(prior_.period_variance, best.shifts.squaredNorm(), shifts, h.period * span, 1.0);
      fitted_ += shifts;
    }
    if (!(change > evidence_tolerance)) return false;
    prior_ = std::move(next);
    return true;
  }

  void write(const Parameters& point, const Expansion& here, const Matrix& seen,
             const Posterior& out) const {
    // The prior may pull an estimate, but only an arm's own data may rule it out.
    const Hyperprior& h = hyperprior_;
    Eigen::ArrayXd variance = h.slope_inflation * VectorView(prior_.variance.data(), dim_);
    variance(0) = std::max(prior_.variance[0], h.least_intercept * null_.span);
    Matrix hessian, factor;
    for (Index i = 0; i < point.blocks.rows(); ++i) {
      hessian = here.blocks[i].hessian / prior_.dispersion;
      const Eigen::ArrayXd lacking =
          (VectorView(prior_.min_rows.data(), dim_) - seen.row(i).transpose()).cwiseMax(0.0) /
          h.trial_rows;
      hessian.diagonal().array() +=
          (variance + h.untried * null_.span * lacking.square()).inverse();
      force_factor(hessian, factor);
      standard_.to_theta(&point.blocks(i, 0), out.theta + blocks_[i] * (dim_ - 1));
      standard_.to_factor(factor, out.factor + blocks_[i] * (dim_ - 1) * (dim_ - 1));
    }
  }

  const Link link_;
  const Hyperprior hyperprior_;
  const Standardiser standard_;
  Standardised data_;
  const bool per_arm_, learning_, pooled_, estimates_dispersion_;
  const Index periods_, dim_;
  NullModel null_;
  std::vector<Index> blocks_;
  Prior prior_;
  double fitted_ = 1.0;  // The parameters that the data determine.
};

}  // namespace

Prior learn_prior(const Observations& data, const Link& link,
                  const Standardisation& standardisation, const Hyperprior& hyperprior,
                  const Prior* start, const Posterior& out) {
  return Fitter(data, link, standardisation, hyperprior, nullptr).run(start, out);
}

void fit_under_prior(const Observations& data, const Link& link,
                     const Standardisation& standardisation, const Hyperprior& hyperprior,
                     const Prior& prior, const std::uint8_t* wanted, const Posterior& out) {
  Fitter(data, link, standardisation, hyperprior, wanted).run(&prior, out);
}

}  // namespace glbcore
