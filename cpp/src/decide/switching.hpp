// The two switching criteria of RS-GLinUCB.
//
//   Criterion I    some arm has x' inverse(V) x >= threshold: play the least known arm, and refit
//   Criterion II   det H_t > det_factor det H_tau: refit
//
// V sums xx' over the rounds in which Criterion I fired. H_t sums slope(x . theta) xx' over the
// other rounds so far, and tau is the round of the last refit. Both start from the ridge. The
// default preset uses Criterion II alone.
//
// The runner sums the gains in log det H_t, so Criterion II compares that sum with log(det_factor).
// An exact tie fires Criterion I, and not Criterion II: see `Epoch.thresholds` on the Python side.
//
// Cost: O(Kd^2) a round for Criterion I, and one Sherman-Morrison update for Criterion II.
// Source: lines 4 and 10 of Algorithm 2 of Sawarni, Das, Barman and Sinha (2024).
#pragma once

#include "decide/ucb.hpp"
#include "glbcore/runner.hpp"

namespace glbcore {

/// The bound's width is 1 / sqrt(threshold). If the criterion fires, only the widest arms are kept.
inline bool criterion_one(Candidates& c, const Bound& bound) {
  c.score_interval(bound);
  if (!(VectorView(c.spreads, c.count).maxCoeff() >= 1.0 - tie_tolerance)) return false;
  keep_best(c, c.spreads);
  return true;
}

/// `selected` sums the gains of all decisions, and `arrived` of those whose rewards have come. So
/// late rewards can bring a refit too.
inline bool criterion_two(const Progress& progress, const Progress& thresholds) {
  return progress.selected > thresholds.selected || progress.arrived > thresholds.arrived;
}

}  // namespace glbcore
