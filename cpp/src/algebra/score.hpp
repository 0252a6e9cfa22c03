// Scoring candidates against a parameter vector and a factor.
#pragma once

#include "machine/simd.hpp"

namespace glbcore {

/// Writes x . theta and |Wx|^2 for each row. `theta` may be null, and `means` is then unused.
///
/// The outputs have room for whole packs. Equal rows get equal scores, wherever they stand.
void score(const double* theta, const double* factor, const Rows& rows, double* means,
           double* variances, Buffer& scratch);

}  // namespace glbcore
