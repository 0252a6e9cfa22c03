#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// Whether all values lie in [low, high]. NaN does not.
bool all_within(const double* values, Index count, double low, double high);
bool all_within(const float* values, Index count, double low, double high);

/// Whether no entry is larger in size than `limit`, for rows of either precision without picks.
inline bool all_within(const Rows& rows, double limit) {
  const Index count = rows.count * rows.dim;
  return rows.singles ? all_within(rows.singles, count, -limit, limit)
                      : all_within(rows.data, count, -limit, limit);
}

/// Whether no row's squared length exceeds `limit`.
bool all_short(const Rows& rows, double limit);

/// Writes |Wx| for each row x, of either precision. Given a `limit`, for rows without picks, it
/// also returns whether every entry is at most that in size, which costs little while the rows are
/// in cache.
bool norms(const double* factor, const Rows& rows, double* out, double limit = 0.0);

}  // namespace glbcore
