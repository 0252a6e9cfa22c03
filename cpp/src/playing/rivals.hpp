// The arms that a gap rule may still give a place in a slate, with their weights.
//
// Weights are measured from the best arm left, the leader. Once an arm's gap to the first leader
// and that gap's variance are known, a new leader costs O(dim) for each arm, and not O(dim^2).
#pragma once

#include "algebra/dense.hpp"
#include "glbcore/rule.hpp"

namespace glbcore {

class Rivals {
 public:
  /// With a shared model, `means` and `variances` are those of the gaps to the first leader. With
  /// a model per arm they are the arms' own. `set` must have doubles, and outlive this.
  void start(const Rule& rule, const ArmSet& set, const Index* arms, Index count, Index places,
             const double* means, const double* variances);

  /// Weighs the arms left if the leader has gone, and returns the sum of their weights.
  double total();
  /// The arm at which the running sum of the weights passes `target`, and its weight.
  Choice at(double target) const;
  const std::vector<Index>& arms() const { return arms_; }
  const double* weights() const { return weights_.data(); }
  void remove(Index arm);

 private:
  void weigh();
  void add_covariances(Index leader);

  const Rule* rule_ = nullptr;
  const double* features_ = nullptr;
  std::vector<Index> arms_;
  Index first_leader_ = 0, leader_ = 0;  // Places in `arms_`. The latter is -1 once it has gone.
  Values means_, variances_, weights_;   // In whole packs. An arm that has gone has no mean.
  Values differences_;                   // From the first leader, as [pack][feature][lane].
};

}  // namespace glbcore
