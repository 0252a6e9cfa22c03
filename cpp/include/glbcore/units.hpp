// The features' units, as the data show them.
#pragma once

#include <cmath>

#include "glbcore/types.hpp"

namespace glbcore {

/// Each array has one entry per feature.
struct Units {
  /// The mean of the values within reach.
  Values typical;
  /// A value further than this from `typical` is a stray, such as a code for "missing".
  Values reach;
  /// The size of a usual difference. Zero if none has been seen.
  Values scale;
  /// The u for which u . x = 1 in every row, or zeros if there is none.
  Values intercept;
};

/// A value is a stray if it lies `distance` times further out than the bulk of its column, and
/// beyond a gap. The bulk is the distinct values, so that a code counts once however often it was
/// typed, less the furthest tenth or the furthest `codes`.
struct Fence {
  double distance;
  Index codes;
};

Units learn_units(const Rows& rows, const Fence& fence);

/// The first row from `start` on that has a stray, or else the number of rows.
Index first_stray(const Rows& rows, Index start, const double* typical, const double* reach);

/// Copies x, with `typical` in the place of each stray.
inline void replace_strays(const double* x, Index dim, const double* typical, const double* reach,
                           double* out) {
  for (Index j = 0; j < dim; ++j) {
    const double gap = x[j] - typical[j];
    out[j] = std::abs(gap) > reach[j] ? typical[j] : x[j];
  }
}

}  // namespace glbcore
