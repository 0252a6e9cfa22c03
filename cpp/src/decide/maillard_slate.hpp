// A fast path for slates under Maillard sampling: the arms that may still get a place, with their
// weights.
//
// Weights are measured from the best arm left, the leader. Once an arm's gap to the first leader
// and that gap's variance are known, a new leader costs O(dim) for each arm, and not O(dim^2).
#pragma once

#include "glbcore/rule.hpp"
#include "linalg/dense.hpp"
#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {

class MaillardSlate {
 public:
  /// Scores these arms of a set of doubles, which must outlive this.
  void start(const Rule& rule, const ArmSet& set, const Index* arms, Index count);
  void finish() { tiles_.trim(); }

  /// Weighs the arms left if the leader has gone, and returns the sum of their weights.
  double total();
  /// The arm at which the running sum of the weights passes `target`, and its weight.
  Choice at(double target) const;
  const std::vector<Index>& arms() const { return arms_; }
  const double* weights() const { return weights_.data(); }
  void remove(Index arm);

 private:
  void score_shared();
  Index best() const;
  void weigh();
  void add_covariances();
  double* tile(Index first) { return differences_ + first * round_up(rule_->dim); }

  const Rule* rule_ = nullptr;
  const double* features_ = nullptr;
  std::vector<Index> arms_;
  Index count_ = 0;
  // Places in `arms_`. There is no leader from when it is drawn until the next is found.
  Index first_leader_ = 0;
  std::optional<Index> leader_;
  // In whole tiles. With a shared model, the first two are those of the gaps to the first leader.
  // An arm that has gone has no mean. They are aligned, since the order of a sum follows that.
  Vector means_, variances_, weights_;
  double* differences_ =
      nullptr;  // From the first leader, in tiles (see quadratic_form_tiles.hpp).
  Buffer tiles_;
};

}  // namespace glbcore
