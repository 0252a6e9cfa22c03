// A two-level preconditioner for the Hessian H of sparse rows.
//
// The diagonal D alone serves one-hot codes badly: the columns of every variable add up to the
// same constant, so only the ridge tells their sums apart. A *group* is therefore a run of columns
// of which no row has two: one categorical variable, one numeric column, or the constant. With the
// groups' sums as the columns of Z,
//
//   inverse(M) = inverse(D) - Z inverse(Z'DZ) Z' + Z inverse(Z'HZ) Z',
//
// which is exact between the groups and diagonal within them. It is positive definite for any
// choice of groups, so they affect only the speed. The correlations in Z'HZ come from a subsample.
//
// Cost: one pass to find the g groups, and O(d + g^2) for each product.
// Source: the coarse space is that of Nicolaides, "Deflation of conjugate gradients" (1987).
#pragma once

#include "glm/sparse_loss.hpp"

namespace glbcore {

class Preconditioner {
 public:
  Preconditioner(const SparseSample& sample, const Vector& slopes);

  /// Follows the Hessian to a new point. Its diagonal is `curvature + ridge`.
  void update(const Vector& curvature, const VectorView& ridge);

  /// out = inverse(M) v.
  void apply(const Vector& v, Vector& out) const;

  struct Group {
    Index first, size;
  };

 private:
  /// Z'v.
  Vector group_sums(const Vector& v) const;

  std::vector<Group> groups_;
  /// Z's entries: one over each column's largest value, or zero if it has none.
  Vector scales_;
  Matrix correlations_, factor_;
  Vector inverse_diagonal_, group_diagonal_;
};

}  // namespace glbcore
