// A fast path for large arm sets. An O(d) ceiling on |Wx|^2 shows that most arms of a trained rule
// can have no chance, so only the others get the O(d^2) quadratic form.
#pragma once

#include "decide/maillard.hpp"

namespace glbcore {

/// Tells from ceilings on |Wx|^2 which arms a rule might give a chance.
class Contention {
 public:
  Contention(const Rule& rule, double width)
      : leader_share_(rule.ucb ? 0.0 : 1.0),
        // With a shared model, a gap's variance is at most twice the sum of the two arms'.
        reach_(width * width *
               (rule.ucb ? 1.0 : (rule.n_arms > 0 ? 2.0 : 4.0) * largest_exponent)) {}

  /// 1 for an arm that is still in contention, and 0 otherwise.
  GLBCORE_INLINE Pack holds(Pack mean, Pack ceiling, Pack best_mean, Pack best_ceiling) const {
    const Pack deficit = max(best_mean - abs(best_mean) * 1e-9 - mean, 0.0);
    const Pack limit = madd(madd(best_ceiling, leader_share_, ceiling), reach_, 1e-290);
    return if_at_most(limit, deficit * deficit, 0.0, 1.0);
  }

 private:
  double leader_share_, reach_;
};

/// In place of `offer_all`: keeps the available arms that are in contention for `places`.
///
/// This pass is bound by memory, so it also checks the features of a set that is `unchecked`, and
/// throws `OutOfRange`.
void screen(Candidates& candidates, Index places);

}  // namespace glbcore
