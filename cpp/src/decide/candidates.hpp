#pragma once

#include <cmath>
#include <limits>
#include <numeric>

#include "decide/chances.hpp"
#include "decide/per_arm.hpp"
#include "glbcore/standardisation.hpp"
#include "linalg/dense.hpp"
#include "linalg/quadratic_form.hpp"

namespace glbcore {

/// Narrows an arm set down to a list of arms, in their order, and a chance for each.
class Candidates {
 public:
  void start(const Rule& rule, const ArmSet& set, Index places = 1) {
    rule_ = &rule;
    set_ = set;
    const Index room = round_up(set.size);
    means_ = values_.reserve(5 * room);
    radii_ = means_ + room;
    scales_ = radii_ + room;
    chances_ = scales_ + room;
    norms_ = chances_ + room;
    measured_count_ = 0;
    if (static_cast<Index>(arms_.size()) < set.size)
      arms_.resize(static_cast<std::size_t>(set.size));
    if (rule.screens(set.size)) {
      screen(*sole_bound(rule), places);
    } else {
      offer_all();
    }
    if (set.singles || rule.typical) copy_features();
  }

  /// Returns whether Criterion I made the choice.
  bool decide() {
    const bool is_warm_up = rule_->warm_up && try_warm_up(*rule_->warm_up);
    if (!is_warm_up) {
      eliminate();
      if (rule_->ucb) {
        pick_optimist(*rule_->ucb);
      } else if (rule_->maillard) {
        weigh_by_gap(*rule_->maillard);
      } else {
        sample_design(rule_->design);
      }
    }
    if (rule_->floor > 0.0) raise_to_floor();
    return is_warm_up;
  }

  void eliminate() {
    for (const Bound& bound : rule_->eliminations) {
      if (count_ == 1) return;
      measure(bound);
      double best_lower = -std::numeric_limits<double>::infinity();
      for (Index i = 0; i < count_; ++i) best_lower = std::max(best_lower, means_[i] - radii_[i]);
      keep_if([&](Index i) { return !(means_[i] + radii_[i] < best_lower); });
    }
  }

  /// The factor by which the design scales each arm in play.
  const double* scale(const Design& design);

  /// Frees what one huge set has taken. The set cannot be decided again.
  void finish() { copies_.trim(); }

  const double* chances() const { return chances_; }

  void scatter(const double* values, double otherwise, double* out) const {
    std::fill_n(out, set_.size, otherwise);
    for (Index i = 0; i < count_; ++i) out[arms_[i]] = values[i];
  }

  /// Inverts the cumulative distribution. Rounding never lands on an arm without a chance.
  Choice draw(double uniform, bool is_warm_up) const {
    Index chosen = 0;
    double total = 0.0;
    for (Index i = 0; i < count_ && total <= uniform; ++i) {
      if (chances_[i] > 0.0) chosen = i;
      total += chances_[i];
    }
    return {arms_[chosen], chances_[chosen], is_warm_up};
  }

 private:
  friend class Slate;

  void offer_all() {
    count_ = set_.size;
    std::iota(arms_.data(), arms_.data() + count_, Index{0});
    if (set_.available) keep_if([&](Index i) { return set_.available[i] != 0; });
  }

  /// Keeps the available arms that are in contention for `places`, in one pass over the features.
  void screen(const Bound& bound, Index places);

  /// Widens the rows of the arms in play, each at its own place, and replaces a context's outliers.
  void copy_features() {
    const Index dim = rule_->dim, rows = rule_->n_arms > 0 ? 1 : set_.size;
    const Rows given{set_.features, rows, dim, nullptr, set_.singles};
    double* copies = copies_.reserve_unset(rows * dim);
    if (count_ == set_.size || rule_->n_arms > 0) {
      Rows{set_.features, 1, rows * dim, nullptr, set_.singles}.read(0, copies);
    } else {
      for (Index i = 0; i < count_; ++i) given.read(arms_[i], copies + arms_[i] * dim);
    }
    if (rule_->typical) replace_outliers(copies, dim, rule_->typical, rule_->reach, copies);
    set_.features = copies;
  }

  /// Were no arm to pass, which takes numbers that are not finite, the first would stay.
  template <typename Predicate>
  void keep_if(Predicate keep) {
    const Index first = arms_[0], count = count_;
    Index* arms = arms_.data();
    Index kept = 0;
    for (Index i = 0; i < count; ++i) {
      if (keep(i)) arms[kept++] = arms[i];
    }
    if (kept == 0) arms[kept++] = first;
    count_ = kept;
  }

  /// Fills `means_` and, with |Wx|^2, `radii_`.
  void score_arms(const double* theta, const double* factor) {
    const Index dim = rule_->dim;
    if (rule_->n_arms == 0) {
      const Rows rows{set_.features, count_, dim, count_ < set_.size ? arms_.data() : nullptr};
      return score(theta, factor, rows, means_, radii_, scratch_);
    }
    if (rule_->per_arm) {
      rule_->per_arm->score(set_.features, means_, radii_);
      for (Index i = 0; count_ < set_.size && i < count_; ++i) {
        means_[i] = means_[arms_[i]];
        radii_[i] = radii_[arms_[i]];
      }
      return;
    }
    for (Index i = 0; i < count_; ++i) {
      double mean[lanes], variance[lanes];
      score(theta ? theta + arms_[i] * dim : nullptr, factor + arms_[i] * dim * dim,
            {set_.features, 1, dim}, mean, variance, scratch_);
      if (theta) means_[i] = mean[0];
      radii_[i] = variance[0];
    }
  }

  /// Fills `means_` and `radii_`. Bounds that differ only in width are scored once.
  void measure(const Bound& bound) {
    if (bound.factor != measured_.factor || bound.theta != measured_.theta ||
        count_ != measured_count_) {
      score_arms(bound.theta, bound.factor);
      for (Index i = 0; i < count_; i += lanes) store(norms_ + i, sqrt(load(radii_ + i)));
      measured_ = bound;
      measured_count_ = count_;
    }
    if (rule_->n_arms == 0) {
      for (Index i = 0; i < count_; i += lanes)
        store(radii_ + i, load(norms_ + i) * bound.width[0]);
    } else {
      for (Index i = 0; i < count_; ++i) radii_[i] = norms_[i] * bound.width[arms_[i]];
    }
  }

  void keep_best(const double* scores) {
    if (const Index place = sole_best(scores, count_); place >= 0) {
      arms_[0] = arms_[place];
      chances_[0] = 1.0;
      count_ = 1;
      return;
    }
    const double tied = least_tied_with(VectorView(scores, count_).maxCoeff());
    keep_if([=](Index i) { return scores[i] >= tied; });
    std::fill_n(chances_, count_, 1.0 / static_cast<double>(count_));
  }

  bool try_warm_up(const Bound& bound) {
    measure(bound);
    if (!(VectorView(radii_, count_).maxCoeff() >= 1.0)) return false;
    keep_best(radii_);
    return true;
  }

  void pick_optimist(const Ucb& ucb) {
    measure(ucb.bound);
    if (ucb.on_mean) {
      for (Index i = 0; i < count_; ++i) means_[i] = rule_->link.mean(means_[i]);
    }
    for (Index i = 0; i < count_; i += lanes)
      store(means_ + i, load(means_ + i) + load(radii_ + i));
    keep_best(means_);
  }

  /// Fills `means_` with each arm's gap to the best, and `radii_` with that gap's variance.
  void measure_gaps(const Bound& bound) {
    const Index dim = rule_->dim;
    if (rule_->n_arms > 0) {
      score_arms(bound.theta, bound.factor);
      const Index best = std::max_element(means_, means_ + count_) - means_;
      const double mean = means_[best], variance = radii_[best];
      for (Index i = 0; i < count_; ++i) {
        means_[i] -= mean;
        radii_[i] += variance;
      }
      return;
    }
    const auto arm = [&](Index i) { return VectorView(set_.features + arms_[i] * dim, dim); };
    for (Index i = 0; i < count_; ++i) means_[i] = arm(i).dot(VectorView(bound.theta, dim));
    const VectorView best = arm(std::max_element(means_, means_ + count_) - means_);
    constexpr Index chunk = 24 * lanes;
    double* differences = differences_.reserve(chunk * dim);
    for (Index first = 0; first < count_; first += chunk) {
      const Index count = std::min(chunk, count_ - first);
      for (Index i = 0; i < count; ++i)
        Eigen::Map<Vector>(differences + i * dim, dim) = arm(first + i) - best;
      score(bound.theta, bound.factor, {differences, count, dim}, means_ + first, radii_ + first,
            scratch_);
    }
  }

  void weigh_by_gap(const Bound& bound) {
    measure_gaps(bound);
    for (Index i = 0; i < count_; i += lanes)
      store(chances_ + i, maillard_weight(load(means_ + i), load(radii_ + i), bound.width[0]));
    double total = std::accumulate(chances_, chances_ + count_, 0.0);
    if (!(total > 0.0)) {
      std::fill_n(chances_, count_, 1.0);
      total = static_cast<double>(count_);
    }
    Eigen::Map<Vector>(chances_, count_) *= 1.0 / total;
  }

  // In evaluation_design.cpp.
  void sample_design(const Design& design);
  void weigh_by_g_optimal_design();

  void raise_to_floor() {
    scatter(chances_, 0.0, means_);
    count_ = 0;
    for (Index arm = 0; arm < set_.size; ++arm) {
      if (set_.available && !set_.available[arm]) continue;
      arms_[count_] = arm;
      chances_[count_++] = means_[arm];
    }
    for (Index i = 0; i < count_; i += lanes)
      store(chances_ + i,
            with_floor(load(chances_ + i), static_cast<double>(count_), rule_->floor));
  }

  const Rule* rule_ = nullptr;
  ArmSet set_{};
  std::vector<Index> arms_;
  Index count_ = 0, measured_count_ = 0;
  Bound measured_{};
  double* norms_ = nullptr;
  double *means_ = nullptr, *radii_ = nullptr, *scales_ = nullptr, *chances_ = nullptr;
  Buffer values_, scratch_, copies_, differences_;
  Values scaled_, solved_, solved_weights_;
};

}  // namespace glbcore
