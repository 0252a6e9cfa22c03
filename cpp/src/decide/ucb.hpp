// Choosing by upper confidence bounds, and eliminating arms by them.
//
//   UCB(x) = x . theta + width |Wx|        LCB(x) = x . theta - width |Wx|
//
// Cost: O(Kd^2) for K arms.
// Source: Auer (2002); for generalized linear models, Filippi, Cappe, Garivier and Szepesvari
// (2010).
#pragma once

#include "decide/candidates.hpp"

namespace glbcore {

/// Scores this close, relatively, are tied. Symmetric arms then tie on every instruction set.
constexpr double tie_tolerance = 1e-11;

inline double least_tied_with(double best, double tolerance = tie_tolerance) {
  return best - tolerance * std::abs(best);
}

/// Keeps the arms with the best score, with equal chances.
void keep_best(Candidates& candidates, const double* scores);

/// Writes each arm's UCB to `means`.
void upper_bounds(Candidates& candidates, const Ucb& ucb);

/// For each of the rule's eliminations, drops the arms whose UCB is below the best LCB.
void eliminate(Candidates& candidates);

}  // namespace glbcore
