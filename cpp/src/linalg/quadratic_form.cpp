#include "glbcore/quadratic_form.hpp"

#include <atomic>

#include "glbcore/threads.hpp"
#include "linalg/dense.hpp"
#include "linalg/quadratic_form.hpp"
#include "linalg/quadratic_form_tiles.hpp"
#include "platform/scratch.hpp"

namespace glbcore {
namespace {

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
  tile_variances<Packs>(factor, dim, tile, ahead, variances + first);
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

template <Index Dim>
void score_narrow(const double* theta, const double* factor, const Rows& rows, double* means,
                  double* variances, double*) {
  for (Index first = 0; first < rows.count; first += lanes) {
    Pack x[Dim];
    load_columns(rows, first, x);
    store(variances + first, narrow_variance(factor, x));
    if (theta) store(means + first, narrow_mean(theta, x));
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

/// The sum of `term(total, pack)` over the values' whole packs, in four independent chains.
template <typename T, typename Term>
double sum_over_packs(const T* values, Index count, Term term) {
  constexpr Index distance = 512;
  Pack sums[4] = {0.0, 0.0, 0.0, 0.0};
  Index i = 0;
  for (; i + 4 * lanes <= count; i += 4 * lanes) {
    GLBCORE_UNROLL
    for (Index k = 0; k < 4; ++k) sums[k] = term(sums[k], load(values + i + k * lanes));
    if (count < 16 * distance) continue;  // So few are in cache, or not worth the wait.
    GLBCORE_UNROLL
    for (Index k = 0; k < 4 * lanes; k += 64 / sizeof(T)) prefetch(values, i + distance + k);
  }
  for (; i + lanes <= count; i += lanes) sums[0] = term(sums[0], load(values + i));
  return sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

template <typename T>
bool range_within(const T* values, Index count, double low, double high) {
  for (Index i = count / lanes * lanes; i < count; ++i) {
    if (!(values[i] >= low && values[i] <= high)) return false;
  }
  // Features are nearly always far inside their range, which one operation a pack can prove.
  const auto square = [](Pack total, Pack x) { return madd(x, x, total); };
  if (low == -high && high > 1e6 && sum_over_packs(values, count, square) < 0.5 * high * high)
    return true;
  // A value is within exactly when clamping leaves it as it is. NaN carries through the sum.
  const auto moved = [=](Pack total, Pack x) { return total + abs(x - min(max(x, low), high)); };
  return sum_over_packs(values, count, moved) == 0.0;
}

struct NormsWorkspace {
  Buffer tile, rows;
};

template <typename T>
bool within_in_parallel(const T* values, Index count, double low, double high) {
  constexpr Index chunk = 1 << 17;
  if (count <= chunk) return range_within(values, count, low, high);
  std::atomic<bool> within{true};
  parallel_for((count + chunk - 1) / chunk, 16.0 * static_cast<double>(count), [&](Index part) {
    if (!range_within(values + part * chunk, std::min(chunk, count - part * chunk), low, high))
      within = false;
  });
  return within;
}

}  // namespace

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
    Scratch<NormsWorkspace> workspace;
    Rows some{nullptr, count, dim};
    if (rows.singles) {
      double* widened = workspace->rows.reserve_unset(count * dim);
      for (Index i = 0; i < count; ++i) rows.read(first + i, widened + i * dim);
      some.data = widened;
    } else {
      some = rows.picks ? Rows{rows.data, count, dim, rows.picks + first}
                        : Rows{rows[first], count, dim};
    }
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
  return within_in_parallel(values, count, low, high);
}

bool all_within(const float* values, Index count, double low, double high) {
  return within_in_parallel(values, count, low, high);
}

bool all_short(const Rows& rows, double limit) {
  const Index dim = rows.dim;
  Pack long_rows = 0.0;
  for (Index first = 0; first < rows.count; first += lanes) {
    Pack squares[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      const double* x = rows[std::min(first + i, rows.count - 1)];
      prefetch(x, 512);
      Index j = 0;
      for (squares[i] = 0.0; j + lanes < dim; j += lanes)
        squares[i] = madd(load(x + j), load(x + j), squares[i]);
      const Pack rest = load_first(x + j, dim - j);
      squares[i] = madd(rest, rest, squares[i]);
    }
    long_rows = long_rows + if_at_most(sum_each(squares), limit, 0.0, 1.0);
  }
  return sum(long_rows) == 0.0;
}

}  // namespace glbcore
