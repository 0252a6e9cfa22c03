// The loss of sparse rows, with its gradient and the products of its Hessian. It has no penalty.
//
// Cost: each call but `hessian` is one pass, in O(non-zeros + n + d).
#pragma once

#include <Eigen/SparseCore>

#include "glbcore/newton_cg.hpp"
#include "glm/loss.hpp"

namespace glbcore {

using SparseView = Eigen::Map<const Eigen::SparseMatrix<double, Eigen::RowMajor, SparseIndex>>;

inline Index entries_of(const SparseRows& rows) { return rows.starts[rows.count] - rows.starts[0]; }

/// The stored columns, without the implied constant.
inline SparseView view_of(const SparseRows& rows) {
  return {rows.count, rows.dim, entries_of(rows), rows.starts, rows.columns, rows.values};
}

class SparseLoss {
 public:
  SparseLoss(const SparseSample& sample, const Link& link);

  /// The loss, its gradient and its Hessian's diagonal. The calls below are at the last such theta.
  Moments at(const Vector& theta);

  /// out = Hv.
  void hessian_times(const Vector& v, Vector& out);

  /// H itself. A row with k non-zeros costs O(k^2).
  Matrix hessian() const;

  /// Each row's weight in H.
  const Vector& slopes() const { return slopes_; }

 private:
  /// Calls `pass(part, begin, end, ones)` for each part of the rows.
  template <typename Pass>
  void for_each_part(Pass pass);

  SparseSample sample_;
  Link link_;
  /// Whether every value is 1, as in one-hot codes. A pass then reads only the column numbers.
  bool all_ones_;
  Vector slopes_, images_;
  /// A row for each part: its sums for each column.
  Matrix sums_;
};

}  // namespace glbcore
