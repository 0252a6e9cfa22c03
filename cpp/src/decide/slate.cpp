// Draws several different arms from one set. Each place has the rule's distribution over the arms
// that are left. A sole bound scores the arms once, and keeps those in contention for any place.
#include "decide/candidates.hpp"
#include "decide/maillard_slate.hpp"
#include "glbcore/threads.hpp"
#include "platform/scratch.hpp"

namespace glbcore {

class Slate {
 public:
  void start(const Rule& rule, const ArmSet& given, Index places) {
    rule_ = &rule;
    bound_ = rule.n_arms == 0 || rule.per_arm ? sole_bound(rule) : nullptr;
    available_.assign(static_cast<std::size_t>(given.size), 1);
    if (given.available) std::copy_n(given.available, given.size, available_.data());
    now_.start(rule, given, places);
    now_.set_.available = available_.data();
    if (bound_ && rule.ucb) score_index(places);
    if (bound_ && !rule.ucb) maillard_.start(rule, now_.set_, now_.arms_.data(), now_.count_);
  }

  Choice next(double uniform) {
    const bool simple = bound_ && rule_->floor == 0.0;
    checkpoint(simple ? static_cast<double>(now_.set_.size) : rule_->flops(now_.set_.size));
    const Choice choice = !bound_      ? decide_anew(uniform)
                          : rule_->ucb ? by_index(uniform)
                                       : by_gap(uniform);
    available_[choice.arm] = 0;
    return choice;
  }

  void finish() {
    now_.finish();
    maillard_.finish();
  }

 private:
  Choice decide_anew(double uniform) {
    now_.offer_all();
    now_.measured_count_ = 0;
    const bool is_warm_up = now_.decide();
    return now_.draw(uniform, is_warm_up);
  }

  void score_index(Index places) {
    now_.measure(*bound_);
    const Index count = now_.count_;
    double* uppers = now_.means_;
    for (Index i = 0; i < count; i += lanes)
      store(uppers + i, load(uppers + i) + load(now_.radii_ + i));
    const double least = least_tied_with(least_of_best(uppers, count, places, now_.chances_));
    best_.clear();
    for (Index first = 0; first < count; first += lanes) {
      if (lanes_at_most(least, load(uppers + first)) == 0) continue;
      for (Index i = first; i < std::min(first + lanes, count); ++i) {
        if (uppers[i] >= least) best_.emplace_back(now_.arms_[i], uppers[i]);
      }
    }
  }

  Choice by_index(double uniform) {
    now_.count_ = 0;
    for (const auto& [arm, upper] : best_) {
      if (!available_[arm]) continue;
      now_.arms_[now_.count_] = arm;
      now_.means_[now_.count_++] = upper;
    }
    if (now_.count_ == 0) return decide_anew(uniform);  // The scores are not finite.
    now_.keep_best(now_.means_);
    if (rule_->floor > 0.0) now_.raise_to_floor();
    return now_.draw(uniform, false);
  }

  Choice by_gap(double uniform) {
    const double total = maillard_.total();
    if (!(total > 0.0)) return decide_anew(uniform);  // The scores are not finite.
    Choice choice = maillard_.at(uniform * total);
    choice.probability /= total;
    if (rule_->floor > 0.0) {
      now_.count_ =
          std::copy(maillard_.arms().begin(), maillard_.arms().end(), now_.arms_.begin()) -
          now_.arms_.begin();
      Eigen::Map<Vector>(now_.chances_, now_.count_) =
          VectorView(maillard_.weights(), now_.count_) / total;
      now_.raise_to_floor();
      choice = now_.draw(uniform, false);
    }
    maillard_.remove(choice.arm);
    return choice;
  }

  const Rule* rule_ = nullptr;
  const Bound* bound_ = nullptr;
  Candidates now_;
  std::vector<std::uint8_t> available_;
  std::vector<std::pair<Index, double>> best_;  // An index's arms in contention, and their scores.
  MaillardSlate maillard_;
};

void Rule::choose_top(const ArmSet& set, std::uint64_t key, Index id, Index count,
                      Choice* out) const {
  Scratch<Slate> slate;
  slate->start(*this, set, count);
  for (Index i = 0; i < count; ++i) out[i] = slate->next(uniform(key, id + i));
  slate->finish();
}

}  // namespace glbcore
