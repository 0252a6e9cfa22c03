// The quadratic form x' inverse(A) x = |Wx|^2 for many rows x, which gives confidence widths.
//
// Cost: d^2 / 2 multiplications for each row. The tiles are the general method. The other two lay
// the same sums out differently, for few features and for few rows.
#include "glbcore/quadratic_form.hpp"

#include <atomic>

#include "glbcore/range_check.hpp"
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
  static constexpr decltype(&quadratic_forms_by_tiles) narrow[] = {
      score_narrow<1>, score_narrow<2>, score_narrow<3>, score_narrow<4>,
      score_narrow<5>, score_narrow<6>, score_narrow<7>, score_narrow<8>};
  if (rows.dim <= 8) return narrow[rows.dim - 1];
  return 2 * rows.count <= lanes ? score_singly : quadratic_forms_by_tiles;
}

struct NormsWorkspace {
  Buffer tile, rows;
};

/// Calls `after(rows)` for each chunk of rows, while that is still in cache.
template <typename After>
void norms_in_chunks(const double* factor, const Rows& rows, double* out, After after) {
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
    after(some);
    for (Index i = 0; i < count; i += lanes) store(values + i, sqrt(load(values + i)));
    std::copy_n(values, count, out + first);
    checkpoint(row_flops * static_cast<double>(count));
  };
  parallel_for((rows.count + chunk - 1) / chunk, row_flops * static_cast<double>(rows.count),
               std::cref(score_chunk));
}

}  // namespace

void quadratic_forms_by_tiles(const double* theta, const double* factor, const Rows& rows,
                              double* means, double* variances, double* tile) {
  if (is_wide(rows.dim) && rows.count > 2 * tile_arms)
    return quadratic_forms_by_blocks(theta, factor, rows, means, variances);
  for (Index first = 0; first < rows.count; first += tile_arms) {
    const Index packs = (rows.count - first + lanes - 1) / lanes;
    const auto kernel = packs >= tile_packs ? score_tile<tile_packs>
                        : packs == 3        ? score_tile<3>
                        : packs == 2        ? score_tile<2>
                                            : score_tile<1>;
    kernel(theta, factor, rows, first, means, variances, tile);
  }
}

void quadratic_forms(const double* theta, const double* factor, const Rows& rows, double* means,
                     double* variances, Buffer& scratch) {
  double* tile = scratch.reserve(round_up(rows.dim) * tile_arms);
  method_for(rows)(theta, factor, rows, means, variances, tile);
}

void norms(const double* factor, const Rows& rows, double* out) {
  norms_in_chunks(factor, rows, out, [](const Rows&) {});
}

bool norms_if_in_range(const double* factor, const Rows& rows, double* out) {
  std::atomic<bool> valid{true};
  norms_in_chunks(factor, rows, out, [&](const Rows& some) {
    if (!in_range(some)) valid = false;
  });
  return valid;
}

}  // namespace glbcore
