// Factors (see sherman_morrison.hpp) from many rows at once.
#pragma once

#include "glbcore/link.hpp"
#include "glbcore/sparse_rows.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// Adds all rows, of either precision, to the lower triangle of `matrix` and to its factor.
/// Responses are the weights. Neither changes if it is interrupted, or if a feature is out of
/// range, for which it returns false.
bool add_rows(double* matrix, double* factor, const Sample& sample);

/// The factor of ridge I + sum of slope(x . theta) xx'.
Values curvature_factor(const Rows& rows, const double* theta, const Link& link, double ridge);
Values curvature_factor(const SparseRows& rows, const double* theta, const Link& link,
                        double ridge);

/// Adds weight slope(x . theta) xx' for each row to the matrix whose factor this is.
void grow_factor(double* factor, const Rows& rows, const double* theta, const Link& link,
                 const double* weights);

}  // namespace glbcore
