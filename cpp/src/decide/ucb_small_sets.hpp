// Decides many small arm sets at once, for an optimistic rule with a shared model. Scored end to
// end they waste no lane, and no set waits for the one before it.
#pragma once

#include "glbcore/rule.hpp"
#include "platform/simd.hpp"

namespace glbcore {

class SmallSetUcb {
 public:
  /// Whether the rule is one whose choices this can find.
  static bool suits(const Rule& rule);
  static constexpr Index max_arms = 240;
  /// The most sets of this size that are worked on together.
  static Index capacity(Index arms) { return std::clamp<Index>(max_arms / arms, 1, 32); }

  /// Scores the arms of one set, or of several end to end, in either precision. Any numbers
  /// are safe. Returns at least the sum of their squares, which comes almost free.
  double score_arms(const Rule& rule, Rows rows);
  /// The winner among `size` arms from `start` on. It is negative after a tie, a warm-up round or
  /// an elimination of the best arm, which are left to `Candidates`.
  Index winner(const Rule& rule, Index start, Index size) const;

 private:
  template <Index Dim>
  double score_narrow(const Rule& rule, const Rows& rows);

  double *uppers_ = nullptr, *warm_up_means_ = nullptr, *warm_up_norms_ = nullptr;
  Buffer values_, copies_;
};

}  // namespace glbcore
