// A fast path for one model per arm: the rule's sole bound, with its arms interleaved.
//
// One context is scored with lanes across the arms, and many with lanes across the contexts. Both
// sum in the order of the factor's entries, so they give the same bits.
#pragma once

#include "glbcore/rule.hpp"
#include "platform/simd.hpp"

namespace glbcore {

class PerArm {
 public:
  PerArm(const Bound& bound, Index n_arms, Index dim);

  /// Writes x . theta and |Wx|^2 for every arm. The outputs have room for whole packs.
  void score(const double* x, double* means, double* variances) const;
  /// A row for each arm (see linalg/diagonal_bound.hpp).
  const double* diagonals() const { return diagonals_.data(); }

 private:
  Index n_arms_, dim_, depth_;
  Eigen::VectorXd interleaved_, diagonals_;
};

}  // namespace glbcore
