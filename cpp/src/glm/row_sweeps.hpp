// Sweeps over rows that stay where the caller has them, in either precision and with no padding.
#pragma once

#include "platform/simd.hpp"

namespace glbcore {

/// Calls `use(j, at)` for each pack of features, where `at(x)` loads that pack of the row x.
template <typename Use>
GLBCORE_INLINE void each_pack(Index dim, Use use) {
  Index j = 0;
  for (; j + lanes <= dim; j += lanes) use(j, [j](const auto* x) { return load(x + j); });
  if (j < dim) use(j, [=](const auto* x) { return load_first(x + j, dim - j); });
}

/// Writes the products of `Height` rows with `vector`, which is padded with zeros to whole packs.
/// `meanwhile(j)` is called for each pack.
template <Index Height, typename T, typename Meanwhile>
GLBCORE_INLINE void row_dots(const T* const* rows, Index dim, const double* vector, double* out,
                             Meanwhile meanwhile) {
  Pack sums[Height / lanes][lanes];
  GLBCORE_UNROLL
  for (Index i = 0; i < Height; ++i) sums[i / lanes][i % lanes] = 0.0;
  each_pack(dim, [&](Index j, auto at) {
    const Pack part = load(vector + j);
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i)
      sums[i / lanes][i % lanes] = madd(at(rows[i]), part, sums[i / lanes][i % lanes]);
    meanwhile(j);
  });
  GLBCORE_UNROLL
  for (Index p = 0; p < Height / lanes; ++p) store(out + p * lanes, sum_each(sums[p]));
}

}  // namespace glbcore
