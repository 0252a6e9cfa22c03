// The products of a factor with a tile of rows, which may be arms or contexts.
#pragma once

#include "platform/simd.hpp"

namespace glbcore {

// Lanes run across arms: a tile of arms is transposed once, and every entry of the factor is then
// broadcast against it. No lane is wasted on a small dimension, nor on the factor's zero half.
constexpr Index tile_packs = lanes == 8 ? 4 : 3;
constexpr Index tile_arms = tile_packs * lanes;
constexpr Index strip_rows = 4;

/// Lays out `dim` features of the arms, from `start` on, as [feature][pack]. Lanes past the last
/// arm repeat it.
template <Index Packs>
GLBCORE_INLINE void transpose_tile(const Rows& rows, Index first, Index start, Index dim,
                                   double* tile) {
  for (Index p = 0; p < Packs; ++p) {
    const double* arms[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      arms[i] = rows[std::min(first + p * lanes + i, rows.count - 1)] + start;
    }
    for (Index j = 0; j < dim; j += lanes) {
      const Index width = std::min(lanes, dim - j);
      Pack block[lanes];
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) block[i] = load_first(arms[i] + j, width);
      transpose(block);
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) {
        store(tile + ((j + i) * Packs + p) * lanes, block[i]);
      }
    }
  }
}

template <Index Packs>
GLBCORE_INLINE void transpose_tile(const Rows& rows, Index first, double* tile) {
  transpose_tile<Packs>(rows, first, 0, rows.dim, tile);
}

/// Fetches the next tile's arms a little at a time, while this tile's products are computed.
struct Lookahead {
  const double* base;
  Index step, offset;

  GLBCORE_INLINE void advance() { prefetch(base, offset += step); }
};

/// Adds the products of `Height` rows, over their first `length` entries, with the tile's arms.
template <Index Height, Index Packs, typename Ahead>
GLBCORE_INLINE void add_products(const double* rows, Index dim, Index length, const double* tile,
                                 Ahead& ahead, Pack (&sums)[Height][Packs]) {
  for (Index k = 0; k < length; ++k, tile += Packs * lanes) {
    if (Height > 1) ahead.advance();
    Pack x[Packs];
    GLBCORE_UNROLL
    for (Index p = 0; p < Packs; ++p) x[p] = load(tile + p * lanes);
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i) {
      const Pack entry = rows[i * dim + k];
      GLBCORE_UNROLL
      for (Index p = 0; p < Packs; ++p) sums[i][p] = madd(entry, x[p], sums[i][p]);
    }
  }
}

/// The same, from zero.
template <Index Height, Index Packs>
GLBCORE_INLINE void multiply(const double* rows, Index dim, Index length, const double* tile,
                             Lookahead& ahead, Pack (&sums)[Height][Packs]) {
  GLBCORE_UNROLL
  for (Index i = 0; i < Height; ++i) {
    GLBCORE_UNROLL
    for (Index p = 0; p < Packs; ++p) sums[i][p] = 0.0;
  }
  add_products(rows, dim, length, tile, ahead, sums);
}

template <Index Height, Index Packs>
GLBCORE_INLINE void add_squares(const double* factor, Index dim, Index row, const double* tile,
                                Lookahead& ahead, Pack (&totals)[Packs]) {
  Pack sums[Height][Packs];
  multiply(factor + row * dim, dim, row + Height, tile, ahead, sums);
  GLBCORE_UNROLL
  for (Index i = 0; i < Height; ++i) {
    GLBCORE_UNROLL
    for (Index p = 0; p < Packs; ++p) {
      totals[p] = madd(sums[i][p], sums[i][p], totals[p]);
    }
  }
}

/// Writes |Wx|^2 for the tile's rows. Each is summed in the order of the factor's entries.
template <Index Packs>
GLBCORE_INLINE void tile_variances(const double* factor, Index dim, const double* tile,
                                   Lookahead& ahead, double* out) {
  Pack totals[Packs];
  GLBCORE_UNROLL
  for (Index p = 0; p < Packs; ++p) totals[p] = 0.0;
  Index row = 0;
  switch (dim % strip_rows) {
    case 3:
      add_squares<3>(factor, dim, row, tile, ahead, totals);
      break;
    case 2:
      add_squares<2>(factor, dim, row, tile, ahead, totals);
      break;
    case 1:
      add_squares<1>(factor, dim, row, tile, ahead, totals);
  }
  for (row = dim % strip_rows; row < dim; row += strip_rows)
    add_squares<strip_rows>(factor, dim, row, tile, ahead, totals);
  GLBCORE_UNROLL
  for (Index p = 0; p < Packs; ++p) store(out + p * lanes, totals[p]);
}

/// `quadratic_forms`, always by tiles. `tile` has room for round_up(dim) * tile_arms values.
void quadratic_forms_by_tiles(const double* theta, const double* factor, const Rows& rows,
                              double* means, double* variances, double* tile);

/// Whether a factor is so much larger than the cache that rows are best scored in blocks.
constexpr bool is_wide(Index dim) { return dim > 768; }

/// The same sums in the same order, for a wide factor.
void quadratic_forms_by_blocks(const double* theta, const double* factor, const Rows& rows,
                               double* means, double* variances);

}  // namespace glbcore
