// A fast path for quadratic forms whose factor does not fit the cache.
//
// By tiles, the whole factor would be read from memory for each tile. Here a group of tiles shares
// each reading. The features are taken a block at a time, so that the group's part stays in cache.
#include "linalg/quadratic_form_tiles.hpp"
#include "platform/scratch.hpp"

namespace glbcore {
namespace {

constexpr Index group_tiles = 8, block_features = 192;
/// The first block also has the features that do not fill a strip.
constexpr Index block_room = round_up(block_features + strip_rows, 8),
                tile_size = block_room * tile_arms;

struct NoLookahead {
  void advance() {}
};

struct Workspace {
  Buffer tiles, sums, totals;
};

/// One block of features, for one group of rows.
struct Block {
  Index dim, start, end, tile_count;
  const double* tiles;

  /// Continues the products of `Height` rows with each tile, over this block's features before
  /// `stop`. They wait in `waiting` between blocks. When they are whole, `finish` gets each pack.
  template <Index Height, typename Finish>
  GLBCORE_INLINE void advance(const double* rows, Index stop, double* waiting,
                              Finish finish) const {
    const Index length = std::min(stop, end) - start;
    // Rows that lie a power of two apart would crowd each other out of the first cache.
    alignas(64) double strip[Height * block_room];
    for (Index i = 0; i < Height; ++i)
      std::copy_n(rows + i * dim + start, length, strip + i * block_room);
    for (Index t = 0; t < tile_count; ++t, waiting += Height * tile_arms) {
      // Meanwhile, the next strip of the factor is fetched.
      for (Index j = 8 * t; j < length; j += 8 * tile_count) {
        GLBCORE_UNROLL
        for (Index i = 0; i < Height; ++i) prefetch(rows, (Height + i) * dim + start + j);
      }
      Pack sums[Height][tile_packs];
      const auto each = [&](auto use) {
        GLBCORE_UNROLL
        for (Index k = 0; k < Height * tile_packs; ++k)
          use(k, sums[k / tile_packs][k % tile_packs]);
      };
      each([&](Index k, Pack& sum) { sum = start == 0 ? Pack(0.0) : load(waiting + k * lanes); });
      NoLookahead none;
      add_products(strip, block_room, length, tiles + t * tile_size, none, sums);
      if (stop > end) {
        each([&](Index k, Pack sum) { store(waiting + k * lanes, sum); });
      } else {
        each([&](Index k, Pack sum) { finish(t * tile_arms + k % tile_packs * lanes, sum); });
      }
    }
  }
};

}  // namespace

void quadratic_forms_by_blocks(const double* theta, const double* factor, const Rows& rows,
                               double* means, double* variances) {
  constexpr Index group = group_tiles * tile_arms;

  const Index dim = rows.dim, odd_rows = dim % strip_rows;
  Scratch<Workspace> workspace;
  double* tiles = workspace->tiles.reserve_unset(group_tiles * tile_size);
  double* waiting = workspace->sums.reserve_unset((dim + 1) * group);
  double* totals = workspace->totals.reserve_unset(2 * group);
  const auto add_square = [=](Index at, Pack sum) {
    store(totals + at, madd(sum, sum, load(totals + at)));
  };
  const auto keep_mean = [=](Index at, Pack sum) { store(totals + group + at, sum); };

  for (Index first = 0; first < rows.count; first += group) {
    const Index count = std::min(group, rows.count - first);
    Block block{dim, 0, odd_rows, (count + tile_arms - 1) / tile_arms, tiles};
    std::fill_n(totals, group, 0.0);
    for (; block.start < dim; block.start = block.end) {
      block.end = std::min(block.end + block_features, dim);
      for (Index t = 0; t < block.tile_count; ++t) {
        transpose_tile<tile_packs>(rows, first + t * tile_arms, block.start,
                                   block.end - block.start, tiles + t * tile_size);
      }
      if (theta) block.advance<1>(theta, dim, waiting + dim * group, keep_mean);
      Index row = block.start;
      for (; row < odd_rows; ++row)
        block.advance<1>(factor + row * dim, row + 1, waiting, add_square);
      for (; row < dim; row += strip_rows)
        block.advance<strip_rows>(factor + row * dim, row + strip_rows, waiting + row * group,
                                  add_square);
    }
    std::copy_n(totals, round_up(count), variances + first);
    if (theta) std::copy_n(totals + group, round_up(count), means + first);
  }
}

}  // namespace glbcore
