#pragma once

#include "glbcore/link.hpp"
#include "glbcore/sparse_rows.hpp"

namespace glbcore {

/// A `Sample` whose rows are sparse.
struct SparseSample {
  SparseRows rows;
  /// Whether a last column of ones is implied.
  bool intercept = false;
  const double* responses = nullptr;
  const double* weights = nullptr;
  const double* offsets = nullptr;

  Index parameters() const { return rows.dim + intercept; }
};

/// Solves the problem of `fit` for sparse rows, by Newton's method with conjugate gradients.
///
/// `ridge` and `start` have an entry for each of the sample's parameters. No matrix of that side
/// is formed unless `with_hessian` is set, and the estimate never has a factor.
Estimate fit_sparse(const SparseSample& sample, const Link& link, const double* ridge,
                    const double* start, double tolerance, bool with_hessian);

}  // namespace glbcore
