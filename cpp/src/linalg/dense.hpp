// Small dense algebra on factors (see glbcore/sherman_morrison.hpp).
#pragma once

#include <Eigen/Core>

#include "glbcore/types.hpp"

namespace glbcore {

using Vector = Eigen::VectorXd;
using Matrix = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using VectorView = Eigen::Map<const Vector>;
using MatrixView = Eigen::Map<const Matrix>;

/// Eigen splits the sum of plain memory by its address, so that the rounding would differ from run
/// to run. The sum of an expression has one order.
template <typename Dense>
double sum_of(const Dense& values) {
  return (values.array() * 1.0).sum();
}

template <typename Dense>
Values to_values(const Dense& dense) {
  return Values(dense.data(), dense.data() + dense.size());
}

/// Sets `factor` to that of `matrix`, whose lower triangle is read, by Cholesky's method.
///
/// Fails when a pivot falls below `least_pivot` times its diagonal entry: rounding the matrix's
/// entries has then cost the factor about 1e-16 / least_pivot of its accuracy.
bool try_factor(const Matrix& matrix, Matrix& factor, double least_pivot = 1e-10);

/// Like `try_factor`, but inflates the diagonal as far as it takes to succeed.
void force_factor(const Matrix& matrix, Matrix& factor);

/// out = Wx, and out = W'x. `out` has room for whole packs.
void apply(const double* factor, Index dim, const double* x, double* out);
void apply_transposed(const double* factor, Index dim, const double* x, double* out);

/// inverse(A) x.
Vector solve(const Matrix& factor, const Vector& x);

/// Copies the lower triangle into the upper one.
void mirror_lower(Matrix& matrix);

/// inverse(A), which is W'W.
Matrix inverse_of(const Eigen::Ref<const Matrix>& factor);

/// A matrix product that can be interrupted.
Matrix product(const Matrix& left, const Matrix& right);

}  // namespace glbcore
