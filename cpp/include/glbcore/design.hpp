// Experimental designs: the G-optimal one for an arm set, the distributional one for many.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// The slack of the G-optimal designs inside policies and distributional designs.
constexpr double design_tolerance = 1e-2;

struct Certificate {
  double max_variance = 0.0;
  Index rank = 0;
};

/// Writes weights whose largest variance is at most (1 + tolerance) times the arms' rank.
Certificate g_optimal_design(const Rows& arms, double tolerance, double* weights);

/// Arm sets laid end to end. With `blocks`, each row lives in its own block of a larger space,
/// and the rows of one set lie in different blocks.
struct ArmSets {
  Rows rows;
  const Index* offsets;
  Index count;
  const Index* blocks;
  Index n_blocks;
};

struct MixtureSettings {
  double ridge;
  double exponent;      ///< A stage plays x in proportion to (x'Mx)^exponent.
  double stage_growth;  ///< The gain in log det that ends a stage.
};

/// The softmax stages of a distributional design.
struct Mixture {
  Values weights;
  Values factors;  ///< stages x blocks x dim x dim
};

/// Learns the design of Ruan, Yang and Zhou (arXiv 2007.01980) from sampled arm sets.
Mixture learn_mixture(const ArmSets& sets, const MixtureSettings& settings);

}  // namespace glbcore
