// Checks of users' numbers, each in one pass.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// The largest size of a feature; `MAX_FEATURE` on the Python side.
constexpr double max_feature = 1e15;

/// Whether all values lie in [low, high]. NaN does not.
bool all_within(const double* values, Index count, double low, double high);
bool all_within(const float* values, Index count, double low, double high);

/// Whether no entry is larger than `max_feature`, for rows of either precision without picks.
inline bool in_range(const Rows& rows) {
  const Index count = rows.count * rows.dim;
  return rows.singles ? all_within(rows.singles, count, -max_feature, max_feature)
                      : all_within(rows.data, count, -max_feature, max_feature);
}

/// Whether no row's squared length exceeds `limit`.
bool all_short(const Rows& rows, double limit);

}  // namespace glbcore
