// A sole bound with one model per arm, laid out for speed.
//
// One context is scored with lanes across the arms, and many with lanes across the contexts. Both
// sum in the order of the factor's entries, so they give the same bits.
#pragma once

#include "glbcore/rule.hpp"
#include "machine/simd.hpp"

namespace glbcore {

class PerArm {
 public:
  PerArm(const Bound& bound, Index n_arms, Index dim);

  /// Writes x . theta and |Wx|^2 for every arm. The outputs have room for whole packs.
  void score(const double* x, double* means, double* variances) const;
  /// A row for each arm (see algebra/screening.hpp).
  const double* majorants() const { return majorants_.data(); }

 private:
  Index n_arms_, dim_, depth_;
  Eigen::VectorXd interleaved_, majorants_;
};

}  // namespace glbcore
