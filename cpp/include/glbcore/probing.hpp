// Lines 6 and 7 of RS-GLinUCB, for a runner whose rewards come at once.
//
// A choice by Criterion I depends on V alone. So V advances at each warm-up round, and theta_o is
// fitted only when something reads it. The learner would compute the same, a switch at a time.
#pragma once

#include "glbcore/rule.hpp"

namespace glbcore {

/// The history's columns with the `logged` rows that stand before the decisions.
struct Table {
  const double *features, *rewards;
  const std::uint16_t* blocks;
  const std::uint8_t* is_warm_up;
  Index logged;
};

class Prober {
 public:
  /// `theta` and `factor` are those of the rule's warm-up round and filter, and change in place.
  Prober(const Rule& rule, const Table& table, double* theta, double* factor, double ridge,
         double tolerance);

  /// Adds a warm-up round to V.
  void add(Index id);
  bool is_stale() const { return stale_; }
  /// Fits theta_o to the warm-up rounds among the first `rounds` decisions, which all have rewards.
  void settle(Index rounds);

 private:
  struct Block {
    std::vector<Index> rows;
    bool stale = false;
  };

  Index dim_;
  Link link_;
  Table table_;
  double *theta_, *factor_;
  double ridge_, tolerance_;
  std::vector<Block> blocks_;
  Index scanned_ = 0;
  bool stale_ = false;
  Values scratch_;
};

}  // namespace glbcore
