// Lines 6 and 7 of RS-GLinUCB, for a runner whose rewards come at once.
//
// A choice by Criterion I depends on V alone. So V advances at each probe, and theta_o is fitted
// only when something reads it. The learner would compute the same, a switch at a time.
#pragma once

#include "glbcore/rule.hpp"

namespace glbcore {

/// The ledger's columns with the `logged` rows that stand before the decisions.
struct History {
  const double *features, *rewards;
  const std::uint16_t* blocks;
  const std::uint8_t* probed;
  Index logged;
};

class Prober {
 public:
  /// `theta` and `factor` are those of the rule's probe and filter, and change in place.
  Prober(const Rule& rule, const History& history, double* theta, double* factor, double ridge,
         double tolerance);

  /// Adds a probe to V.
  void add(Index id);
  bool is_stale() const { return stale_; }
  /// Fits theta_o to the probes among the first `rounds` decisions, which all have rewards.
  void settle(Index rounds);

 private:
  struct Block {
    std::vector<Index> rows;
    bool stale = false;
  };

  Index dim_;
  Link link_;
  History history_;
  double *theta_, *factor_;
  double ridge_, tolerance_;
  std::vector<Block> blocks_;
  Index scanned_ = 0;
  bool stale_ = false;
  Values scratch_;
};

}  // namespace glbcore
