// A positive definite matrix A is carried as its *factor*: the lower triangular W with
// inverse(A) = W'W. Then x' inverse(A) x = |Wx|^2 can never be negative, and costs half of a full
// product. Factors are stored dim x dim, with zeros above the diagonal.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Turns the factor of A into that of A + weight xx', and returns det(new) / det(old) - 1.
///
/// This is the Sherman-Morrison formula in square-root form (Carlson's triangular update). The
/// diagonal is only ever multiplied by positive numbers, so the inverse stays positive definite.
/// `scratch` holds `sherman_morrison_scratch(dim)` values.
double sherman_morrison(double* factor, Index dim, const double* x, double weight, double* scratch);
constexpr Index sherman_morrison_scratch(Index dim) { return 4 * (dim + 16); }

/// Does the same for each of the rows in turn, with `scale` times its weight, and writes its gain
/// in log det. It stops once the gains add up to more than `allowance`, and returns the number of
/// rows that it took, which is at least one. The rows have no picks.
Index update_factor_until(double* factor, const Rows& rows, const double* weights, double scale,
                          double allowance, double* gains, double* scratch);

/// Adds weight xx' to the lower triangle of `matrix`.
void update_matrix(double* matrix, Index dim, const double* x, double weight);

}  // namespace glbcore
