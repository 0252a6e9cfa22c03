#include "glbcore/rule.hpp"

#include <cmath>
#include <limits>
#include <numeric>
#include <stdexcept>

#include "algebra/dense.hpp"
#include "algebra/score.hpp"
#include "designs/softmax.hpp"
#include "glbcore/design.hpp"
#include "glbcore/units.hpp"
#include "machine/lease.hpp"

namespace glbcore {
namespace {

// Scores this close, relatively, are tied. Symmetric arms then tie on every instruction set.
constexpr double tie_tolerance = 1e-11;
// An arm whose weight is below exp(-this) has no chance: a draw has only 53 bits.
constexpr double largest_exponent = 40.0;

/// Narrows an arm set down to a list of arms, in their order, and a chance for each.
class Evaluation {
 public:
  void start(const Rule& rule, const ArmSet& set) {
    rule_ = &rule;
    set_ = set;
    if (rule.typical) {
      double* context = context_.reserve(rule.dim);
      replace_strays(set.features, rule.dim, rule.typical, rule.reach, context);
      set_.features = context;
    }
    const Index room = round_up(set.size);
    means_ = values_.reserve(4 * room);
    radii_ = means_ + room;
    scales_ = radii_ + room;
    chances_ = scales_ + room;
    if (static_cast<Index>(arms_.size()) < set.size)
      arms_.resize(static_cast<std::size_t>(set.size));
    count_ = set.size;
    std::iota(arms_.data(), arms_.data() + set.size, Index{0});
    if (set.available) keep_if([&](Index i) { return set.available[i] != 0; });
    available_ = count_;
  }

  /// Returns whether Criterion I made the choice.
  bool decide() {
    const bool probed = rule_->probe && try_probe(*rule_->probe);
    if (!probed) {
      eliminate();
      if (rule_->optimism) {
        pick_optimist(*rule_->optimism);
      } else if (rule_->gap) {
        weigh_by_gap(*rule_->gap);
      } else {
        sample_design(rule_->design);
      }
    }
    if (rule_->floor > 0.0) raise_to_floor();
    return probed;
  }

  void eliminate() {
    for (const Bound& bound : rule_->filters) {
      if (count_ == 1) return;
      measure(bound);
      double best_lower = -std::numeric_limits<double>::infinity();
      for (Index i = 0; i < count_; ++i) best_lower = std::max(best_lower, means_[i] - radii_[i]);
      keep_if([&](Index i) { return !(means_[i] + radii_[i] < best_lower); });
    }
  }

  const double* scale(const Design& design) {
    std::fill_n(scales_, count_, 1.0);
    if (!design.scaling) return scales_;
    measure(*design.scaling);
    for (Index i = 0; i < count_; ++i) {
      const double doubt = std::min(design.cap, radii_[i]);
      scales_[i] = std::sqrt(rule_->link.slope(means_[i]) * (doubt > 0.0 ? std::exp(-doubt) : 1.0));
    }
    return scales_;
  }

  const double* chances() const { return chances_; }

  void scatter(const double* values, double otherwise, double* out) const {
    std::fill_n(out, set_.size, otherwise);
    for (Index i = 0; i < count_; ++i) out[arms_[i]] = values[i];
  }

  /// Inverts the cumulative distribution. Rounding never lands on an arm without a chance.
  Choice draw(double uniform, bool probed) const {
    Index chosen = 0;
    double total = 0.0;
    for (Index i = 0; i < count_ && total <= uniform; ++i) {
      if (chances_[i] > 0.0) chosen = i;
      total += chances_[i];
    }
    return {arms_[chosen], chances_[chosen], probed};
  }

 private:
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
    for (Index i = 0; i < count_; ++i) {
      double mean[lanes], variance[lanes];
      score(theta ? theta + arms_[i] * dim : nullptr, factor + arms_[i] * dim * dim,
            {set_.features, 1, dim}, mean, variance, scratch_);
      if (theta) means_[i] = mean[0];
      radii_[i] = variance[0];
    }
  }

  void measure(const Bound& bound) {
    score_arms(bound.theta, bound.factor);
    if (rule_->n_arms == 0) {
      for (Index i = 0; i < count_; i += lanes) {
        store(radii_ + i, sqrt(load(radii_ + i)) * bound.width[0]);
      }
    } else {
      for (Index i = 0; i < count_; ++i) radii_[i] = std::sqrt(radii_[i]) * bound.width[arms_[i]];
    }
  }

  void keep_best(const double* scores) {
    const double best = VectorView(scores, count_).maxCoeff();
    const double tied = best - tie_tolerance * std::abs(best);
    // The usual case, a single winner, without a branch on where it stands.
    Pack winners = 0.0, position = 0.0, places = lane_numbers();
    const auto last = static_cast<double>(count_ - 1);
    for (Index i = 0; i < count_; i += lanes, places = places + static_cast<double>(lanes)) {
      const Pack wins = if_at_most(places, last, if_at_most(tied, load(scores + i), 1.0, 0.0), 0.0);
      winners = winners + wins;
      position = madd(wins, places, position);
    }
    if (sum(winners) == 1.0) {
      arms_[0] = arms_[static_cast<Index>(sum(position))];
      chances_[0] = 1.0;
      count_ = 1;
      return;
    }
    keep_if([=](Index i) { return scores[i] >= tied; });
    std::fill_n(chances_, count_, 1.0 / static_cast<double>(count_));
  }

  bool try_probe(const Bound& bound) {
    measure(bound);
    if (!(VectorView(radii_, count_).maxCoeff() >= 1.0)) return false;
    keep_best(radii_);
    return true;
  }

  void pick_optimist(const Optimism& optimism) {
    measure(optimism.bound);
    if (optimism.on_mean) {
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
    const double spread = 2.0 * bound.width[0] * bound.width[0];
    for (Index i = 0; i < count_; i += lanes) {
      const Pack gap = load(means_ + i),
                 exponent = gap * gap / max(load(radii_ + i) * spread, 1e-300);
      store(chances_ + i,
            if_at_most(exponent, largest_exponent, exp(-min(exponent, largest_exponent)), 0.0));
    }
    Eigen::Map<Vector> chances(chances_, count_);
    const double total = chances.sum();
    total > 0.0 ? void(chances /= total)
                : void(chances.setConstant(1.0 / static_cast<double>(count_)));
  }

  void sample_design(const Design& design) {
    chances_[0] = 1.0;
    if (count_ == 1) return;
    scale(design);
    weigh_by_g_optimal_design();
    if (design.stages == 0) return;
    for (Index i = 0; i < count_; ++i) chances_[i] *= 0.5;
    const Index stage_size = rule_->blocks() * rule_->dim * rule_->dim;
    for (Index stage = 0; stage < design.stages; ++stage) {
      score_arms(nullptr, design.stage_factors + stage * stage_size);
      for (Index i = 0; i < count_; ++i) radii_[i] *= scales_[i] * scales_[i];
      power_softmax(radii_, count_, design.exponent);
      for (Index i = 0; i < count_; ++i)
        chances_[i] += 0.5 * design.stage_weights[stage] * radii_[i];
    }
  }

  void weigh_by_g_optimal_design() {
    const Index dim = rule_->dim;
    if (rule_->n_arms > 0) {
      const double length = VectorView(set_.features, dim).squaredNorm();
      for (Index i = 0; i < count_; ++i) chances_[i] = length * scales_[i] * scales_[i];
      return independent_design(chances_, count_);
    }
    scaled_.resize(static_cast<std::size_t>(count_ * dim));
    for (Index i = 0; i < count_; ++i) {
      const double* x = set_.features + arms_[i] * dim;
      for (Index j = 0; j < dim; ++j) scaled_[i * dim + j] = scales_[i] * x[j];
    }
    // With fixed arms the same design comes up round after round.
    if (static_cast<Index>(solved_weights_.size()) == count_ && scaled_ == solved_) {
      std::copy_n(solved_weights_.data(), count_, chances_);
      return;
    }
    g_optimal_design({scaled_.data(), count_, dim}, design_tolerance, chances_);
    solved_weights_.assign(chances_, chances_ + count_);
    solved_.swap(scaled_);
  }

  /// Mixes in just enough uniform play to give every available arm the floor.
  void raise_to_floor() {
    const double rest = std::max(0.0, 1.0 - rule_->floor * static_cast<double>(available_));
    scatter(chances_, 0.0, means_);
    count_ = 0;
    for (Index arm = 0; arm < set_.size; ++arm) {
      if (set_.available && !set_.available[arm]) continue;
      arms_[count_] = arm;
      chances_[count_++] = rule_->floor + rest * means_[arm];
    }
  }

  const Rule* rule_ = nullptr;
  ArmSet set_{};
  std::vector<Index> arms_;
  Index count_ = 0, available_ = 0;
  double *means_ = nullptr, *radii_ = nullptr, *scales_ = nullptr, *chances_ = nullptr;
  Buffer values_, scratch_, context_, differences_;
  Values scaled_, solved_, solved_weights_;
};

}  // namespace

ArmSet Rule::set(const Batch& batch, Index i) const {
  const Index first = batch.offsets[i], last = batch.offsets[i + 1];
  if (first < 0 || last <= first || last > batch.offsets[batch.count] ||
      (n_arms > 0 && last - first != n_arms)) {
    throw std::invalid_argument("native core: invalid offsets");
  }
  return {batch.features + (n_arms > 0 ? i : first) * dim, last - first,
          batch.available ? batch.available + first : nullptr};
}

Choice Rule::choose(const ArmSet& set, double uniform) const {
  Lease<Evaluation> evaluation;
  evaluation->start(*this, set);
  const bool probed = evaluation->decide();
  return evaluation->draw(uniform, probed);
}

void Rule::probabilities(const ArmSet& set, double* out) const {
  Lease<Evaluation> evaluation;
  evaluation->start(*this, set);
  evaluation->decide();
  evaluation->scatter(evaluation->chances(), 0.0, out);
}

void Rule::design_scales(const ArmSet& set, double* out) const {
  Lease<Evaluation> evaluation;
  evaluation->start(*this, set);
  evaluation->eliminate();
  evaluation->scatter(evaluation->scale(design), -1.0, out);
}

double Rule::flops(Index arms) const {
  const Index passes =
      static_cast<Index>(filters.size()) + (optimism || gap ? 1 : 20 + design.stages);
  return static_cast<double>(passes) * static_cast<double>(arms * dim * (dim + 16) + 2000);
}

}  // namespace glbcore
