// Scoring sparse rows against a rule's sole bound.
//
//   |Wx|^2 = sum over the pairs of non-zeros of x[i] x[j] C[i][j],   where C = W'W
//
// That sum can cancel where |Wx|^2 itself cannot, and such a row is scored by W instead.
//
// Cost: O(k^2) for a row with k non-zeros, after O(d^3) for each block at the first sparse row.
#pragma once

#include <atomic>

#include "glbcore/rule.hpp"
#include "linalg/dense.hpp"

namespace glbcore {

class SparseScores {
 public:
  SparseScores(const Bound& bound, Index blocks, Index dim)
      : bound_(bound), blocks_(blocks), dim_(dim) {}
  ~SparseScores() { delete covariances_.load(); }

  double mean(const SparseRows& rows, Index i, Index block) const {
    return rows.dot(i, bound_.theta + block * dim_);
  }
  double variance(const SparseRows& rows, Index i, Index block) const;

 private:
  const std::vector<Matrix>& covariances() const;

  const Bound bound_;
  const Index blocks_, dim_;
  /// Set once, without a lock, since a signal handler may call back in while they are computed.
  mutable std::atomic<const std::vector<Matrix>*> covariances_{nullptr};
};

}  // namespace glbcore
