// One block's loss and its derivatives, in standard features.
//
// Dense rows are standardised a tile at a time, so a fit makes no copy of them. Sparse rows are
// summed as they are, and the sums are centred afterwards, so that no zero is filled in.
//
// Cost: O(nd^2) for dense rows, and O(nk^2 + d^2) for rows with k non-zeros.
#pragma once

#include "glm/loss.hpp"
#include "glm/standard_features.hpp"

namespace glbcore {

struct BlockSums : Moments {
  /// The Hessian's entries between each period's shift and the block's parameters.
  Matrix crossing;
  Vector shift_gradient, shift_curvature;
  double squares = 0.0, slopes = 0.0;  ///< The sums of the squared residuals, and of the slopes.
  /// With a model per arm and a Hessian: the sums of 1, of the features and of their squares.
  double weight = 0.0;
  Vector totals, total_squares;

  BlockSums& operator+=(const BlockSums& other);
};

/// Without `hessian`, dense rows leave that matrix empty.
BlockSums block_sums(const Standardised& data, Index block, const Link& link, const Vector& theta,
                     const Vector& shifts, bool hessian);

}  // namespace glbcore
