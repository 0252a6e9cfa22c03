// Scoring candidates against a parameter vector and a factor.
#pragma once

#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {

/// Writes x . theta and |Wx|^2 for each row. `theta` may be null, and `means` is then unused.
///
/// The outputs have room for whole packs. Equal rows get equal scores, wherever they stand.
void quadratic_forms(const double* theta, const double* factor, const Rows& rows, double* means,
                     double* variances, Buffer& scratch);

/// The same two scores where the features are few, so that the rows can stay in the registers. `x`
/// has a pack of rows for each feature.
template <Index Dim>
GLBCORE_INLINE Pack narrow_mean(const double* theta, const Pack (&x)[Dim]) {
  Pack mean = 0.0;
  GLBCORE_UNROLL
  for (Index j = 0; j < Dim; ++j) mean = madd(x[j], theta[j], mean);
  return mean;
}

template <Index Dim>
GLBCORE_INLINE Pack narrow_variance(const double* factor, const Pack (&x)[Dim]) {
  Pack variance = 0.0;
  GLBCORE_UNROLL
  for (Index j = 0; j < Dim; ++j) {
    Pack entry = x[0] * factor[j * Dim];
    GLBCORE_UNROLL
    for (Index k = 1; k <= j; ++k) entry = madd(x[k], factor[j * Dim + k], entry);
    variance = madd(entry, entry, variance);
  }
  return variance;
}

}  // namespace glbcore
