// Draws several different arms from one set. Each place has the rule's distribution over the arms
// that are left. A sole bound scores the arms once, and keeps those in contention for any place.
#include <array>

#include "glbcore/runtime.hpp"
#include "machine/lease.hpp"
#include "playing/evaluation.hpp"

namespace glbcore {

class Slate {
 public:
  void start(const Rule& rule, const ArmSet& given, Index places) {
    rule_ = &rule;
    bound_ = sole_bound(rule);
    available_.assign(static_cast<std::size_t>(given.size), 1);
    if (given.available) std::copy_n(given.available, given.size, available_.data());
    now_.start(rule, given, places);
    now_.set_.available = available_.data();
    arms_.assign(now_.arms_.data(), now_.arms_.data() + now_.count_);
    for (Values* column : columns()) column->clear();
    if (bound_) rule.optimism ? score_index(places) : score_gaps(places);
  }

  Choice next(double uniform) {
    // Another thread may have changed the caller's mask since it was counted.
    if (arms_.empty()) throw OutOfRange{};
    now_.count_ = static_cast<Index>(arms_.size());
    now_.measured_count_ = 0;
    std::copy(arms_.begin(), arms_.end(), now_.arms_.begin());
    const bool probed = !bound_ && now_.decide();
    if (bound_) {
      rule_->optimism ? keep_best() : weigh_by_gap();
      if (rule_->floor > 0.0) now_.raise_to_floor();
    }
    const Choice choice = now_.draw(uniform, probed);
    checkpoint(bound_ ? 16.0 * static_cast<double>(arms_.size()) : rule_->flops(now_.set_.size));
    remove(choice.arm);
    return choice;
  }

  void finish() { now_.finish(); }

 private:
  std::array<Values*, 3> columns() { return {&means_, &variances_, &weights_}; }
  void save(const double* values, Values& column) { column.assign(values, values + now_.count_); }
  static void restore(const Values& column, double* values) {
    std::copy(column.begin(), column.end(), values);
  }

  template <typename Predicate>
  void keep_if(Predicate keep) {
    std::size_t kept = 0;
    for (std::size_t i = 0; i < arms_.size(); ++i) {
      if (!keep(i)) continue;
      for (Values* column : columns()) {
        if (!column->empty()) (*column)[kept] = (*column)[i];
      }
      arms_[kept++] = arms_[i];
    }
    for (Values* column : columns()) column->resize(std::min(column->size(), kept));
    arms_.resize(kept);
  }

  void remove(Index arm) {
    available_[arm] = 0;
    const auto found = std::lower_bound(arms_.begin(), arms_.end(), arm);
    if (found == arms_.end() || *found != arm) return;  // It owed its chance to the floor.
    for (Values* column : columns()) {
      if (!column->empty()) column->erase(column->begin() + (found - arms_.begin()));
    }
    arms_.erase(found);
    if (arm == now_.leader_) weights_.clear();
  }

  void score_index(Index places) {
    now_.measure(*bound_);
    double* uppers = now_.means_;
    for (Index i = 0; i < now_.count_; ++i) uppers[i] += now_.radii_[i];
    save(uppers, means_);
    const double least = least_tied_with(least_of_best(uppers, now_.count_, places, now_.chances_));
    keep_if([&](std::size_t i) { return !(uppers[i] < least); });
  }

  void keep_best() {
    restore(means_, now_.means_);
    now_.keep_best(now_.means_);
  }

  /// A later leader is one of the best few, and an arm's gap to it has at most the sum of the
  /// standard errors that both have against the first leader.
  void score_gaps(Index places) {
    if (rule_->n_arms > 0) {
      now_.score_arms(bound_->theta, bound_->factor);
      save(now_.means_, means_);
      save(now_.radii_, variances_);
      now_.subtract_leader();
    } else {
      now_.measure_gaps(*bound_);
    }
    const double *gaps = now_.means_, *variances = now_.radii_;
    const double least = least_of_best(gaps, now_.count_, places, now_.chances_);
    double rival = 0.0;
    for (Index i = 0; i < now_.count_; ++i)
      rival = gaps[i] >= least ? std::max(rival, variances[i]) : rival;
    now_.weigh_by_gap(*bound_);
    save(now_.chances_, weights_);
    const double reach = 4.001 * largest_exponent * bound_->width[0] * bound_->width[0];
    keep_if([&](std::size_t i) {
      const double deficit = least - gaps[i];
      return !(deficit > 0.0 && deficit * deficit > reach * (variances[i] + rival) + 1e-290);
    });
  }

  /// The weights hold for as long as their leader is left.
  void weigh_by_gap() {
    const VectorView weights(weights_.data(), static_cast<Index>(weights_.size()));
    if (const double total = weights.sum(); total > 0.0) {
      Eigen::Map<Vector>(now_.chances_, weights.size()) = weights * (1.0 / total);
      return;
    }
    if (rule_->n_arms > 0) {
      restore(means_, now_.means_);
      restore(variances_, now_.radii_);
      now_.subtract_leader();
    } else {
      now_.measure_gaps(*bound_);
    }
    now_.weigh_by_gap(*bound_);
    save(now_.chances_, weights_);
  }

  const Rule* rule_ = nullptr;
  const Bound* bound_ = nullptr;
  Evaluation now_;
  std::vector<std::uint8_t> available_;
  // The arms in contention, and what is known of each. A column that is not in use is empty.
  std::vector<Index> arms_;
  Values means_, variances_, weights_;
};

void Rule::choose_top(const ArmSet& set, std::uint64_t key, Index id, Index count,
                      Choice* out) const {
  Lease<Slate> slate;
  slate->start(*this, set, count);
  for (Index i = 0; i < count; ++i) out[i] = slate->next(uniform(key, id + i));
  slate->finish();
}

}  // namespace glbcore
