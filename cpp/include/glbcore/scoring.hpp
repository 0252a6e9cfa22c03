#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Whether all values lie in [low, high]. NaN does not.
bool all_within(const double* values, Index count, double low, double high);
bool all_within(const float* values, Index count, double low, double high);

/// Whether no row's squared length exceeds `limit`.
bool all_short(const Rows& rows, double limit);

/// Writes |Wx| for each row x, of either precision. Given a `limit`, for rows without picks, it
/// also returns whether every entry is at most that in size, which costs little while the rows are
/// in cache.
bool norms(const double* factor, const Rows& rows, double* out, double limit = 0.0);

}  // namespace glbcore
