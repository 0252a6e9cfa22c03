// A fast path for the UCB of a shared model with few features. Many small arm sets are scored end
// to end, so that no lane is wasted and no set waits for the one before it.
#pragma once

#include <optional>

#include "glbcore/rule.hpp"
#include "platform/scratch.hpp"

namespace glbcore {

class SmallSetUcb {
 public:
  static bool suits(const Rule& rule);
  /// The most sets of this size that are worked on together.
  static Index capacity(Index arms) { return std::clamp<Index>(240 / arms, 1, 32); }

  /// Scores the arms of several sets, in either precision.
  void score(const Bound& bound, Rows rows);
  /// The best of the `size` arms from `start` on. A near tie gives nothing, and is left to ucb.hpp.
  std::optional<Index> clear_winner(Index start, Index size) const;
  /// Plays the winner, or another arm by the floor.
  static Choice draw(Index winner, Index size, double floor, double uniform);

 private:
  double* uppers_ = nullptr;
  Buffer values_, copies_;
};

}  // namespace glbcore
