#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Writes |Wx| for each row x, of either precision.
void norms(const double* factor, const Rows& rows, double* out);

/// `in_range` and then `norms`, a chunk at a time, so that large input is read from memory once.
bool norms_if_in_range(const double* factor, const Rows& rows, double* out);

}  // namespace glbcore
