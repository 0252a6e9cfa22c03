// Rank-one updates of a positive definite matrix and of its inverse.
//
// A positive definite matrix A is carried as its *factor*: the lower triangular W with
// inverse(A) = W'W. Then x' inverse(A) x = |Wx|^2 can never be negative, and costs half of a full
// product. Factors are stored dim x dim, with zeros above the diagonal.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Turns the factor of A into that of A + weight xx', and returns weight x' inverse(A) x.
/// `scratch` holds `sherman_morrison_scratch(dim)` values.
double sherman_morrison(double* factor, Index dim, const double* x, double weight, double* scratch);
constexpr Index sherman_morrison_scratch(Index dim) { return 4 * (dim + 16); }

/// Adds weight xx' to the lower triangle of `matrix`.
void update_matrix(double* matrix, Index dim, const double* x, double weight);

/// out = inverse(A) b = W'Wb.
void solve(const double* factor, Index dim, const double* b, double* out);

}  // namespace glbcore
