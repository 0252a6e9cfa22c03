// The per-round steps of GLOC, GLM-UCB and ECOLog. Each block is a model of its own.
#pragma once

#include <memory>

#include "glbcore/runner.hpp"

namespace glbcore {

enum class Baseline { gloc, glm_ucb, ecolog };

/// The history's columns, with the `logged` rows that stand before the decisions.
struct Table {
  const double *features, *rewards;
  const std::uint16_t* blocks;
  Index logged;
};

struct BaselineConstants {
  double param_norm, least_slope, greatest_slope, noise, ridge, delta, exploration;
};

/// For each block: the rule's bound, the matrix whose factor that holds, two vectors and three
/// sums.
struct BaselineState {
  double *theta, *factor, *width, *matrix, *vectors, *sums;
};

std::unique_ptr<OnlineStep> make_baseline(Baseline kind, const Rule& rule,
                                          const BaselineConstants& constants,
                                          const BaselineState& state, const Table& table);

}  // namespace glbcore
