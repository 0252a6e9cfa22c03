#include "playing/rivals.hpp"

#include <utility>

#include "playing/chances.hpp"

namespace glbcore {
namespace {

constexpr double nothing = -std::numeric_limits<double>::infinity();

}  // namespace

void Rivals::start(const Rule& rule, const ArmSet& set, const Index* arms, Index count,
                   Index places, const double* means, const double* variances) {
  rule_ = &rule;
  features_ = set.features;
  // Every leader is one of the best few. A gap's standard error is at most the sum of two.
  weights_.resize(static_cast<std::size_t>(places));
  const double least = least_of_best(means, count, places, weights_.data());
  double rival = 0.0;
  for (Index i = 0; i < count; ++i) {
    if (means[i] >= least) rival = std::max(rival, variances[i]);
  }
  const Contention contention(rule, rule.gap->width[0]);
  arms_.resize(static_cast<std::size_t>(count + 1));
  means_.resize(static_cast<std::size_t>(count + lanes));
  variances_.resize(means_.size());
  Index kept = 0;
  for (Index first = 0; first < count; first += lanes) {
    const Pack holds = contention.holds(load(means + first), load(variances + first), least, rival);
    for (auto marks = lanes_at_most(1.0, holds); marks != 0; marks &= marks - 1) {
      const Index i = first + lowest_bit(marks);
      if (i >= count) break;
      arms_[kept] = arms[i];
      means_[kept] = means[i];
      variances_[kept++] = variances[i];
    }
  }
  arms_.resize(static_cast<std::size_t>(kept));
  std::fill(means_.begin() + kept, means_.end(), nothing);
  std::fill(variances_.begin() + kept, variances_.end(), 0.0);
  weights_.resize(static_cast<std::size_t>(round_up(kept)));
  differences_.clear();
  first_leader_ = leader_ = -1;
}

double Rivals::total() {
  if (leader_ < 0 && !arms_.empty()) weigh();
  return VectorView(weights_.data(), static_cast<Index>(weights_.size())).sum();
}

void Rivals::weigh() {
  const auto count = static_cast<Index>(arms_.size());
  const double top = VectorView(means_.data(), count).maxCoeff();
  leader_ =
      std::min(std::find(means_.data(), means_.data() + count, top) - means_.data(), count - 1);
  if (first_leader_ < 0) first_leader_ = leader_;
  std::fill(weights_.begin(), weights_.end(), variances_[leader_]);
  if (rule_->n_arms == 0 && leader_ != first_leader_) add_covariances(leader_);
  const double width = rule_->gap->width[0], reach = 2.001 * largest_exponent * width * width;
  for (Index i = 0; i < count; i += lanes) {
    const Pack gap = load(&means_[i]) - top, variance = load(&variances_[i]) + load(&weights_[i]);
    const bool any = lanes_at_most(gap * gap, max(variance * reach, 1e-290)) != 0;
    store(&weights_[i], any ? gap_weight(gap, variance, width) : Pack(0.0));
  }
}

/// Adds to `weights_` minus twice the covariance of each arm's first gap with the leader's.
void Rivals::add_covariances(Index leader) {
  const Index dim = rule_->dim, count = static_cast<Index>(arms_.size());
  const double* origin = features_ + arms_[first_leader_] * dim;
  if (differences_.empty()) {
    differences_.resize(static_cast<std::size_t>(round_up(count) * dim + lanes * lanes));
    const Rows rows{features_, count, dim, arms_.data()};
    for (Index first = 0; first < count; first += lanes) {
      for (Index j = 0; j < dim; j += lanes) {
        const Index width = std::min(lanes, dim - j);
        Pack block[lanes];
        GLBCORE_UNROLL
        for (Index i = 0; i < lanes; ++i)
          block[i] = load_first(rows[std::min(first + i, count - 1)] + j, width) -
                     load_first(origin + j, width);
        transpose(block);
        // Features past the last spill into the next pack's, which is written later.
        GLBCORE_UNROLL
        for (Index i = 0; i < lanes; ++i)
          store(&differences_[first * dim + (j + i) * lanes], block[i]);
      }
    }
  }
  const MatrixView factor(rule_->gap->factor, dim, dim);
  const Vector difference =
      VectorView(features_ + arms_[leader] * dim, dim) - VectorView(origin, dim);
  const Vector image = -2.0 * solve(factor, difference);
  const double* entry = differences_.data();
  for (Index first = 0; first < count; first += lanes) {
    Pack sums[2] = {load(&weights_[first]), 0.0};
    Index j = 0;
    for (; j + 1 < dim; j += 2, entry += 2 * lanes) {
      sums[0] = madd(load(entry), image(j), sums[0]);
      sums[1] = madd(load(entry + lanes), image(j + 1), sums[1]);
    }
    if (j < dim) sums[0] = madd(load(std::exchange(entry, entry + lanes)), image(j), sums[0]);
    store(&weights_[first], sums[0] + sums[1]);
  }
}

Choice Rivals::at(double target) const {
  constexpr Index stretch = 128;
  const auto count = static_cast<Index>(arms_.size());
  // Whole stretches are skipped by their sums. Rounding never lands on an arm without a weight.
  Index start = 0;
  double before = 0.0, running = 0.0;
  for (Index first = 0; first < count && running <= target; first += stretch) {
    const double some = VectorView(&weights_[first], std::min(stretch, count - first)).sum();
    if (!(some > 0.0)) continue;
    start = first;
    before = std::exchange(running, running + some);
  }
  Index chosen = start;
  for (Index i = start; i < std::min(start + stretch, count) && before <= target; ++i) {
    if (weights_[i] > 0.0) chosen = i;
    before += weights_[i];
  }
  return {arms_[chosen], weights_[chosen], false};
}

void Rivals::remove(Index arm) {
  const auto found = std::lower_bound(arms_.begin(), arms_.end(), arm);
  if (found == arms_.end() || *found != arm) return;
  const Index place = found - arms_.begin();
  means_[place] = nothing;
  weights_[place] = 0.0;
  if (place == leader_) leader_ = -1;
}

}  // namespace glbcore
