// Log determinants of matrices that are carried as factors (see sherman_morrison.hpp).
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// log det A, given the factor of A.
double log_det(const double* factor, Index dim);

/// Adds weight xx' to A, in its factor, and returns the gain in log det A. `scratch` holds
/// `sherman_morrison_scratch(dim)` values.
double track_log_det(double* factor, Index dim, const double* x, double weight, double* scratch);

}  // namespace glbcore
