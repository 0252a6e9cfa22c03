#include "glbcore/scoring.hpp"

#include <atomic>

#include "algebra/dense.hpp"
#include "algebra/score.hpp"
#include "glbcore/runtime.hpp"
#include "machine/lease.hpp"

namespace glbcore {
namespace {

// Lanes run across arms: a tile of arms is transposed once, and every entry of the factor is then
// broadcast against it. No lane is wasted on a small dimension, nor on the factor's zero half.
constexpr Index tile_packs = lanes == 8 ? 4 : 3;
constexpr Index tile_arms = tile_packs * lanes;
constexpr Index strip_rows = 4;

/// Lays arms out as [feature][pack]. Lanes past the last arm repeat it.
template <Index Packs>
GLBCORE_INLINE void transpose_tile(const Rows& rows, Index first, double* tile) {
  const Index dim = rows.dim;
  for (Index p = 0; p < Packs; ++p) {
    const double* arms[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      arms[i] = rows[std::min(first + p * lanes + i, rows.count - 1)];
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

/// Fetches the next tile's arms a little at a time, while this tile's products are computed.
struct Lookahead {
  const double* base;
  Index step, offset;

  GLBCORE_INLINE void advance() { prefetch(base, offset += step); }
};

/// The products of `Height` rows, over their first `length` entries, with the tile's arms.
template <Index Height, Index Packs>
GLBCORE_INLINE void multiply(const double* rows, Index dim, Index length, const double* tile,
                             Lookahead& ahead, Pack (&sums)[Height][Packs]) {
  GLBCORE_UNROLL
  for (Index i = 0; i < Height; ++i) {
    GLBCORE_UNROLL
    for (Index p = 0; p < Packs; ++p) sums[i][p] = 0.0;
  }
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

template <Index Packs>
void score_tile(const double* theta, const double* factor, const Rows& rows, Index first,
                double* means, double* variances, double* tile) {
  const Index dim = rows.dim;
  transpose_tile<Packs>(rows, first, tile);
  // The strips below take about dim^2 / (2 strip_rows) steps in all.
  const int pace = static_cast<int>(2 * strip_rows * Packs * lanes) / static_cast<int>(dim + 1) + 1;
  Lookahead ahead{rows[first], std::min<Index>(pace, 16),
                  std::min(Packs * lanes, rows.count - first) * dim};
  if (theta != nullptr) {
    Pack sums[1][Packs];
    multiply(theta, dim, dim, tile, ahead, sums);
    GLBCORE_UNROLL
    for (Index p = 0; p < Packs; ++p) store(means + first + p * lanes, sums[0][p]);
  }
  Pack totals[Packs];
  GLBCORE_UNROLL
  for (Index p = 0; p < Packs; ++p) totals[p] = 0.0;
  Index row = 0;
  for (; row < dim % strip_rows; ++row) add_squares<1>(factor, dim, row, tile, ahead, totals);
  for (; row < dim; row += strip_rows)
    add_squares<strip_rows>(factor, dim, row, tile, ahead, totals);
  GLBCORE_UNROLL
  for (Index p = 0; p < Packs; ++p) store(variances + first + p * lanes, totals[p]);
}

/// Lanes across features, for when there are too few arms to fill a pack.
void score_singly(const double* theta, const double* factor, const Rows& rows, double* means,
                  double* variances, double* whitened) {
  const Index dim = rows.dim;
  for (Index i = 0; i < rows.count; ++i) {
    const double* x = rows[i];
    apply(factor, dim, x, whitened);
    Pack mean = 0.0, variance = 0.0;
    for (Index j = 0; j < dim; j += lanes) {
      const Index width = std::min(lanes, dim - j);
      const Pack part = load_first(whitened + j, width);
      variance = madd(part, part, variance);
      if (theta) mean = madd(load_first(x + j, width), load_first(theta + j, width), mean);
    }
    variances[i] = sum(variance);
    if (theta) means[i] = sum(mean);
  }
}

/// With a few features known at compile time, a pack of arms never leaves the registers.
template <Index Dim>
void score_narrow(const double* theta, const double* factor, const Rows& rows, double* means,
                  double* variances, double*) {
  for (Index first = 0; first < rows.count; first += lanes) {
    Pack x[Dim];
    load_columns(rows, first, x);
    Pack variance = 0.0, mean = 0.0;
    GLBCORE_UNROLL
    for (Index j = 0; j < Dim; ++j) {
      Pack entry = x[0] * factor[j * Dim];
      GLBCORE_UNROLL
      for (Index k = 1; k <= j; ++k) entry = madd(x[k], factor[j * Dim + k], entry);
      variance = madd(entry, entry, variance);
    }
    store(variances + first, variance);
    if (theta == nullptr) continue;
    GLBCORE_UNROLL
    for (Index j = 0; j < Dim; ++j) mean = madd(x[j], theta[j], mean);
    store(means + first, mean);
  }
}

void score_tiles(const double* theta, const double* factor, const Rows& rows, double* means,
                 double* variances, double* tile) {
  for (Index first = 0; first < rows.count; first += tile_arms) {
    const Index packs = (rows.count - first + lanes - 1) / lanes;
    const auto kernel = packs >= tile_packs ? score_tile<tile_packs>
                        : packs == 3        ? score_tile<3>
                        : packs == 2        ? score_tile<2>
                                            : score_tile<1>;
    kernel(theta, factor, rows, first, means, variances, tile);
  }
}

/// The choice rests on the whole set, so that all of its arms are scored alike.
auto method_for(const Rows& rows) {
  static constexpr decltype(&score_tiles) narrow[] = {
      score_narrow<1>, score_narrow<2>, score_narrow<3>, score_narrow<4>,
      score_narrow<5>, score_narrow<6>, score_narrow<7>, score_narrow<8>};
  if (rows.dim <= 8) return narrow[rows.dim - 1];
  return 2 * rows.count <= lanes ? score_singly : score_tiles;
}

bool range_within(const double* values, Index count, double low, double high) {
  // A value is within exactly when clamping leaves it as it is. NaN carries through the sum.
  Pack moved[4] = {0.0, 0.0, 0.0, 0.0};
  const auto add = [&](Pack& total, Pack x) { total = total + abs(x - min(max(x, low), high)); };
  Index i = 0;
  for (; i + 4 * lanes <= count; i += 4 * lanes) {
    GLBCORE_UNROLL
    for (Index k = 0; k < 4; ++k) add(moved[k], load(values + i + k * lanes));
    GLBCORE_UNROLL
    for (Index k = 0; k < 4 * lanes; k += 8) prefetch(values, i + 512 + k);
  }
  for (; i + lanes <= count; i += lanes) add(moved[0], load(values + i));
  for (; i < count; ++i) {
    if (!(values[i] >= low && values[i] <= high)) return false;
  }
  return sum((moved[0] + moved[1]) + (moved[2] + moved[3])) == 0.0;
}

struct NormsWorkspace {
  Buffer tile;
};

}  // namespace

void score(const double* theta, const double* factor, const Rows& rows, double* means,
           double* variances, Buffer& scratch) {
  double* tile = scratch.reserve(round_up(rows.dim) * tile_arms);
  method_for(rows)(theta, factor, rows, means, variances, tile);
}

bool norms(const double* factor, const Rows& rows, double* out, double limit) {
  std::atomic<bool> within{true};
  constexpr Index chunk = 8 * tile_arms;
  const Index dim = rows.dim;
  const double row_flops = static_cast<double>(dim * (dim + 16));
  const auto score_chunk = [&](Index part) {
    const Index first = part * chunk, count = std::min(chunk, rows.count - first);
    const Rows some = rows.picks ? Rows{rows.data, count, dim, rows.picks + first}
                                 : Rows{rows[first], count, dim};
    Lease<NormsWorkspace> workspace;
    alignas(64) double values[chunk];
    std::fill_n(values + (count - 1) / lanes * lanes, lanes, 0.0);
    double* tile = workspace->tile.reserve(round_up(dim) * tile_arms);
    method_for(rows)(nullptr, factor, some, nullptr, values, tile);
    if (limit > 0.0 && !range_within(some.data, count * dim, -limit, limit)) within = false;
    for (Index i = 0; i < count; i += lanes) store(values + i, sqrt(load(values + i)));
    std::copy_n(values, count, out + first);
    checkpoint(row_flops * static_cast<double>(count));
  };
  parallel_for((rows.count + chunk - 1) / chunk, row_flops * static_cast<double>(rows.count),
               std::cref(score_chunk));
  return within;
}

bool all_within(const double* values, Index count, double low, double high) {
  constexpr Index chunk = 1 << 17;
  if (count <= chunk) return range_within(values, count, low, high);
  std::atomic<bool> within{true};
  parallel_for((count + chunk - 1) / chunk, 16.0 * static_cast<double>(count), [&](Index part) {
    if (!range_within(values + part * chunk, std::min(chunk, count - part * chunk), low, high))
      within = false;
  });
  return within;
}

bool all_short(const Rows& rows, double limit) {
  for (Index i = 0; i < rows.count; ++i) {
    if (!(VectorView(rows[i], rows.dim).squaredNorm() <= limit)) return false;
  }
  return true;
}

}  // namespace glbcore
