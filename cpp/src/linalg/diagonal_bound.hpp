// A ceiling on |Wx|^2 that costs O(dim), and settles most arms of a trained rule.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Writes the g for which |Wx|^2 <= sum of g[j] x[j]^2, with room for rounding. Unlike |W| |x|,
/// this ceiling does not depend on the features' units.
void diagonal_bound(const double* factor, Index dim, double* out);

/// Writes x . theta and the ceiling for each row, of either precision and without picks. The
/// outputs have room for whole packs.
void screen_rows(const double* theta, const double* diagonal, const Rows& rows, double* means,
                 double* ceilings);

}  // namespace glbcore
