// The loss of a hierarchical model, and its Newton step.
//
// Blocks touch each other only through the common parameters: theta_0, if they are pooled, and the
// periods' shifts. The Hessian is thus an arrowhead, which a Schur complement solves block by
// block.
#pragma once

#include "glm/block_sums.hpp"

namespace glbcore {

struct Parameters {
  Matrix blocks;  ///< A row for each.
  Vector shared;  ///< theta_0, or the blocks' fixed prior mean if they are not pooled.
  Vector shifts;

  Parameters moved(const Parameters& step, double length) const;
};

/// The data's loss around one point, for a dispersion of 1.
struct Expansion {
  Expansion(const Standardised& data, const Link& link, const Parameters& point,
            bool hessians = true);

  /// For each block: its rows, and then for each feature about how many of them differ from the
  /// rest.
  Matrix rows_seen(const Standardised& data) const;

  std::vector<BlockSums> blocks;
  Vector shift_gradient, shift_curvature;
  double loss = 0.0, magnitude = 0.0;
  double squares = 0.0, slopes = 0.0;  ///< The sums of the squared residuals, and of the slopes.
};

/// The prior, as the precision of each parameter.
struct Penalty {
  Vector block;
  Vector shared, shared_mean;  ///< Empty unless the blocks are pooled.
  double shift;
  double dispersion;

  double at(const Parameters& point) const;
};

struct NewtonStep {
  /// Without `variances`, the last three fields stay empty.
  NewtonStep(const Expansion& expansion, const Penalty& penalty, const Parameters& point,
             bool variances);
  /// Cheaper for a wide model, but with variances that ignore correlation. `guess` may be null.
  static NewtonStep rough(const Expansion& expansion, const Penalty& penalty,
                          const Parameters& point, const Parameters* guess);

  Parameters step;
  double decrement = 0.0;
  /// Posterior variances: of a block less theta_0, summed over the blocks; of theta_0; of the
  /// shifts.
  Vector block_variance, shared_variance, shift_variance;

 private:
  NewtonStep() = default;
};

}  // namespace glbcore
