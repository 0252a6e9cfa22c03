// A fit under a hierarchical Gaussian prior, whose variances are learnt by empirical Bayes.
//
//   theta_k = theta_0 + delta_k for arm k,   with delta_k[j] ~ N(0, v[j])
//
// Cost: O(nd^2 + Kd^3) for each Newton step.
// Source: the model is ours. evidence.hpp has the updates of v.
#include "glbcore/hierarchical_prior.hpp"

#include <cmath>
#include <optional>
#include <utility>

#include "glm/evidence.hpp"
#include "glm/line_search.hpp"
#include "glm/link_terms.hpp"

namespace glbcore {
namespace {

constexpr int max_newton_steps = 60;
/// Evidence updates need no pass over the data, so several go with each Newton step.
constexpr int evidence_steps = 4;
/// The squared length of a last step, in standard errors, for each of a block's parameters.
constexpr double newton_tolerance = 4e-3;
/// Over a step that moves no x . theta further than this, no slope changes more than twofold.
constexpr double trusted_move = 0.69;
/// With fewer rows, one more pass costs too little to be worth trusting a step.
constexpr Index trusted_rows = 2048;
/// From this many parameters in a block, rough steps come first.
constexpr Index wide = 100;
/// A start is found from every so many rows at most, and so many for each parameter at least.
constexpr Index longest_stride = 16, sampled_rows = 16;

class Fitter {
 public:
  Fitter(const Observations& data, const Link& link, const Standardisation& standardisation,
         const Hyperprior& hyperprior, const Prior* start, const std::uint8_t* wanted)
      : link_(link),
        hyperprior_(hyperprior),
        standard_(standardisation, data.per_arm),
        data_(data, standard_, wanted),
        learning_(wanted == nullptr),
        pooled_(learning_ && data.per_arm),
        estimates_dispersion_(learning_ && data.dispersion == 0.0),
        periods_(data.n_periods),
        dim_(standard_.dim()),
        null_(null_model(data_, link, standard_.has_intercept(), data.dispersion)),
        evidence_(hyperprior, null_, standard_, start, learning_, estimates_dispersion_),
        prior_(evidence_.prior),
        is_cold_(start == nullptr),
        is_rough_(learning_ && dim_ >= wide) {
    for (Index k = 0; k < data.n_blocks; ++k) {
      if (!wanted || wanted[k]) blocks_.push_back(k);
    }
  }

  Prior run(const Posterior& out) {
    Parameters point = cold_start();
    Expansion here = is_cold_ ? sampled_start(point) : warm_start(point, out.theta);
    minimise(point, here);
    const Matrix seen = here.rows_seen(data_);
    if (learning_) {
      prior_.min_rows = to_values(Vector(
          (hyperprior_.trial_share * seen.colwise().mean()).cwiseMin(hyperprior_.trial_rows)));
    }
    write(point, here, seen, out);
    prior_.mean = to_values(point.shared);
    return prior_;
  }

 private:
  /// Newton's method. The last step is taken without a look at where it leads.
  void minimise(Parameters& point, Expansion& here) {
    bool is_trusted = false;
    for (int i = 0; i < max_newton_steps; ++i) {
      if (2 * i >= max_newton_steps) is_rough_ = false;
      const auto [newton, updates] = step_with_evidence(data_, point, here);
      bool is_last = newton.decrement <= newton_tolerance * static_cast<double>(dim_);
      if (is_last && is_rough_ && updates == evidence_steps) continue;
      if (!is_last && learning_ && data_.count() >= trusted_rows && leaves_little(newton, here)) {
        if (updates == evidence_steps) continue;  // The prior settles first, which takes no pass.
        is_last = is_trusted = (is_trusted && updates == 0) || stays_near(newton.step);
      }
      if (is_last && !is_rough_) {
        point = point.moved(newton.step, 1.0);
        return;
      }
      if (is_last || !advance(data_, point, here, newton)) {
        if (!std::exchange(is_rough_, false)) return;
      } else {
        is_trusted = false;
      }
    }
  }

  /// Newton's step, after as many updates of the prior as the count says.
  std::pair<NewtonStep, int> step_with_evidence(const Standardised& data, const Parameters& point,
                                                const Expansion& here) {
    if (estimates_dispersion_) evidence_.update_dispersion(data, here);
    const auto step = [&](const Parameters* guess) {
      return is_rough_ ? NewtonStep::rough(here, evidence_.penalty(), point, guess)
                       : NewtonStep(here, evidence_.penalty(), point, learning_);
    };
    NewtonStep newton = step(nullptr);
    // Rough variances bring a first guess near, but would spoil a prior that was learnt before.
    const int most = learning_ && (is_cold_ || !is_rough_) ? evidence_steps : 0;
    int updates = 0;
    for (; updates < most && evidence_.update_variances(point, newton, is_rough_); ++updates)
      newton = step(&newton.step);
    return {std::move(newton), updates};
  }

  /// Whether the step leaves a negligible error, to judge by its mean effect. A row that moves by m
  /// is left with a residual of the order of slope m^2, and few rows move five times the mean.
  bool leaves_little(const NewtonStep& newton, const Expansion& here) const {
    if (estimates_dispersion_ && newton.decrement > 0.01 * data_.kept) return false;
    const double mean_square = newton.decrement * prior_.dispersion / (here.slopes * null_.span);
    return 25.0 * mean_square <= trusted_move * trusted_move &&
           0.25 * mean_square * newton.decrement <=
               newton_tolerance * static_cast<double>(newton.step.blocks.size());
  }

  bool stays_near(const Parameters& step) const {
    const double shift = periods_ > 0 ? step.shifts.cwiseAbs().maxCoeff() : 0.0;
    return data_.largest_move(step.blocks) + shift <= trusted_move * std::sqrt(null_.span);
  }

  /// With many dense rows: fits a sample, and takes one step by all rows' gradient and the sample's
  /// Hessian. One pass for the whole Hessian is then usually enough.
  Expansion sampled_start(Parameters& point) {
    std::vector<Index> strides;
    for (std::size_t k = 0; k < blocks_.size(); ++k)
      strides.push_back(std::clamp<Index>(
          (data_.starts[k + 1] - data_.starts[k]) / std::max<Index>(sampled_rows * dim_, 512), 1,
          longest_stride));
    if (data_.is_sparse() || data_.summarised.system || periods_ > 0 ||
        *std::max_element(strides.begin(), strides.end()) < 4)
      return expand(point);
    const Standardised sample(data_, strides);
    Expansion there(sample, link_, point);
    for (int i = 0; i < max_newton_steps; ++i) {
      const NewtonStep newton = step_with_evidence(sample, point, there).first;
      if (newton.decrement <= static_cast<double>(point.blocks.size())) break;
      if (!advance(sample, point, there, newton)) break;
    }
    Expansion here(data_, link_, point, false);
    for (std::size_t k = 0; k < blocks_.size(); ++k) {
      const BlockSums& some = there.blocks[k];
      here.blocks[k].hessian =
          some.hessian * (some.slopes > 0.0 ? here.blocks[k].slopes / some.slopes : 1.0);
    }
    if (!fits_better_than_flat(here) ||
        !advance(data_, point, here, step_with_evidence(data_, point, here).first))
      return expand(point = cold_start());
    return here;
  }

  Expansion expand(const Parameters& point) const { return {data_, link_, point}; }

  Parameters cold_start() const {
    const VectorView mean(prior_.mean.data(), dim_);
    return {mean.transpose().replicate(static_cast<Index>(blocks_.size()), 1), mean,
            Vector::Zero(periods_)};
  }

  /// Moves `point` to the last estimate, unless that now fits worse than the overall mean: it may
  /// then lie in a flat tail, where Newton's steps are useless.
  Expansion warm_start(Parameters& point, const double* theta) const {
    Parameters warm = point;
    for (Index i = 0; i < warm.blocks.rows(); ++i)
      warm.blocks.row(i) = standard_.from_theta(theta + blocks_[i] * (dim_ - 1));
    if (pooled_) warm.shared = warm.blocks.colwise().mean();
    Expansion there = expand(warm);
    if (!fits_better_than_flat(there)) return expand(point);
    point = std::move(warm);
    return there;
  }

  /// Give or take one for each parameter.
  bool fits_better_than_flat(const Expansion& there) const {
    double flat = data_.kept * loss_at(link_, null_.base) -
                  null_.base * data_.weighted_sum(data_.reward_array());
    for (const Quadratic& old : data_.quadratics)
      flat += 0.5 * (old.rows.col(0) * null_.base - old.targets).squaredNorm();
    return there.loss <= flat + prior_.dispersion *
                                    static_cast<double>(dim_ * static_cast<Index>(blocks_.size()));
  }

  bool advance(const Standardised& data, Parameters& point, Expansion& here,
               const NewtonStep& newton) const {
    const Penalty p = evidence_.penalty();
    Parameters trial;
    std::optional<Expansion> there;
    const auto value_at = [&](double length) {
      trial = point.moved(newton.step, length);
      there.emplace(data, link_, trial);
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
  const bool learning_, pooled_, estimates_dispersion_;
  const Index periods_, dim_;
  const NullModel null_;
  Evidence evidence_;
  Prior& prior_;
  const bool is_cold_;
  bool is_rough_;
  std::vector<Index> blocks_;
};

}  // namespace

Prior learn_prior(const Observations& data, const Link& link,
                  const Standardisation& standardisation, const Hyperprior& hyperprior,
                  const Prior* start, const Posterior& out) {
  return Fitter(data, link, standardisation, hyperprior, start, nullptr).run(out);
}

void fit_under_prior(const Observations& data, const Link& link,
                     const Standardisation& standardisation, const Hyperprior& hyperprior,
                     const Prior& prior, const std::uint8_t* wanted, const Posterior& out) {
  Fitter(data, link, standardisation, hyperprior, &prior, wanted).run(out);
}

}  // namespace glbcore
