// A third layout for the fused pass (see loss_tiles.hpp), for when no Hessian is wanted. Such a
// pass is bound by memory, so the rows are read in place, and the next tile is fetched meanwhile.
#pragma once

#include "glm/loss_tiles.hpp"

namespace glbcore {

template <typename T, bool Diagonal>
class GradientTile {
 public:
  explicit GradientTile(const Rows& rows)
      : rows_(rows), sums_(Vector::Zero(2 * round_up(rows.dim))), prefetcher_(rows, line) {}

  /// Few enough rows that they are still near when they are read for the second time.
  static Index step(Index dim) { return dim <= 32 ? tile_rows : dim <= 160 ? 16 : 8; }

  /// Rows past the last repeat it.
  void gather(Index first, Index count) {
    for (Index i = 0; i < round_up(count, height); ++i)
      x_[i] = values_of<T>(rows_) + rows_.source(first + std::min(i, count - 1)) * rows_.dim;
    prefetcher_.aim(first + step(rows_.dim), step(rows_.dim));
  }

  /// `vector` is padded with zeros to whole packs.
  void dots(const double* vector, Index count, double* out) const {
    for (Index first = 0; first < count; first += height) {
      row_dots<height>(x_ + first, rows_.dim, vector, out + first,
                       [&](Index j) GLBCORE_INLINE_LAMBDA { fetch(first, j); });
    }
  }

  void add(Index, Index count, const double* coefficient, const double* weight) {
    const Index second = step(rows_.dim);
    double *gradient = sums_.data(), *diagonal = gradient + round_up(rows_.dim);
    for (Index first = 0; first < count; first += height) {
      Pack factors[height], weights[height];
      GLBCORE_UNROLL
      for (Index i = 0; i < height; ++i) {
        factors[i] = first + i < count ? coefficient[first + i] : 0.0;
        weights[i] = first + i < count ? weight[first + i] : 0.0;
      }
      each_pack(rows_.dim, [&](Index j, auto at) {
        Pack total = load(gradient + j), squares = Diagonal ? load(diagonal + j) : 0.0;
        GLBCORE_UNROLL
        for (Index i = 0; i < height; ++i) {
          const Pack part = Diagonal ? in_register(at(x_[first + i])) : at(x_[first + i]);
          total = madd(part, factors[i], total);
          if constexpr (Diagonal) squares = madd(part * weights[i], part, squares);
        }
        store(gradient + j, total);
        if constexpr (Diagonal) store(diagonal + j, squares);
        fetch(second + first, j);
      });
    }
  }

  void finish(Moments& moments) const {
    moments.gradient = sums_.head(rows_.dim);
    if (Diagonal) moments.diagonal = sums_.segment(round_up(rows_.dim), rows_.dim);
  }

 private:
  static constexpr Index height = std::max<Index>(lanes, 4), line = 64 / sizeof(T);

  /// A tile is swept twice, so for each row that has been swept, half a row of the next is due.
  GLBCORE_INLINE void fetch(Index swept, Index j) const {
    if (j % line != 0) return;
    for (Index k = 0; k < height / 2; ++k) prefetcher_.fetch(swept / 2 + k, j / line);
  }

  const Rows rows_;
  Vector sums_;
  const T* x_[tile_rows];
  TilePrefetcher<height / 2> prefetcher_;
};

}  // namespace glbcore
