// Two layouts for a tile of the fused pass (see loss.hpp), with the same four steps.
#pragma once

#include <cmath>

#include "glm/loss.hpp"
#include "glm/prefetch.hpp"
#include "glm/row_sweeps.hpp"
#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {

// The wide Hessian is summed in blocks of this many rows by up to three packs, which fills the
// registers.
constexpr Index block_rows = lanes == 8 ? 8 : 4;
constexpr Index cache_line = 8;

/// For a few features, known at compile time: lanes run across rows, so none is wasted.
template <Index Dim>
class NarrowTile {
 public:
  explicit NarrowTile(const Rows& rows) : rows_(rows) { std::fill_n(sums_, entries, 0.0); }

  static Index step(Index) { return tile_rows; }

  void gather(Index first, Index count) {
    const Rows rows = rows_;
    for (Index pack = 0; pack * lanes < count; ++pack)
      load_columns(rows, first + pack * lanes, columns_[pack]);
  }

  void dots(const double* vector, Index count, double* out) const {
    for (Index pack = 0; pack * lanes < count; ++pack) {
      Pack total = 0.0;
      GLBCORE_UNROLL
      for (Index j = 0; j < Dim; ++j) total = madd(columns_[pack][j], vector[j], total);
      store(out + pack * lanes, total);
    }
  }

  void add(Index first, Index count, const double* coefficient, const double* weight) {
    const double* ahead = rows_[std::min(first + 2 * tile_rows, rows_.count - 1)];
    Pack* sums = sums_;
    GLBCORE_UNROLL
    for (Index i = 0; i < Dim; ++i) {
      Pack row[Dim + 1];
      GLBCORE_UNROLL
      for (Index j = 0; j <= i + 1; ++j) row[j] = sums[j];
      for (Index pack = 0; pack * lanes < count; ++pack) {
        const Pack* x = columns_[pack];
        const Pack weighted = x[i] * load(weight + pack * lanes);
        GLBCORE_UNROLL
        for (Index j = 0; j <= i; ++j) row[j] = madd(weighted, x[j], row[j]);
        row[i + 1] = madd(x[i], load(coefficient + pack * lanes), row[i + 1]);
        prefetch(ahead, (pack * Dim + i) * lanes);
      }
      GLBCORE_UNROLL
      for (Index j = 0; j <= i + 1; ++j) sums[j] = row[j];
      sums += i + 2;
    }
  }

  void finish(Moments& moments) const {
    moments.gradient.resize(Dim);
    moments.hessian.resize(Dim, Dim);
    const Pack* sums = sums_;
    for (Index i = 0; i < Dim; ++i) {
      for (Index j = 0; j <= i; ++j) moments.hessian(i, j) = moments.hessian(j, i) = sum(*sums++);
      moments.gradient(i) = sum(*sums++);
    }
  }

 private:
  // Row by row, the Hessian's lower triangle and then the gradient's entry.
  static constexpr Index entries = Dim * (Dim + 3) / 2;

  const Rows rows_;
  Pack columns_[tile_rows / lanes][Dim];
  Pack sums_[entries];
};

/// For any number of features: lanes run across them, and the Hessian is a sum of outer products.
class WideTile {
 public:
  explicit WideTile(const Rows& rows)
      : rows_(rows),
        dim_(rows.dim),
        width_(round_up(dim_, block_rows)),
        // Strides that are large powers of two would map a tile to a few cache sets.
        stride_(width_ % 32 == 0 ? width_ + cache_line : width_),
        left_(workspace_->left.reserve(tile_rows * stride_)),
        hessian_(workspace_->sums.reserve((width_ + 1) * stride_)),
        gradient_(hessian_ + width_ * stride_),
        prefetcher_(rows, pace()) {
    std::fill_n(hessian_, (width_ + 1) * stride_, 0.0);
    // A block may be wider than the last pack that `scale` writes.
    for (Index i = 0; lanes < block_rows && i < tile_rows; ++i)
      std::fill(left_ + i * stride_ + dim_, left_ + i * stride_ + width_, 0.0);
  }

  static Index step(Index) { return tile_rows; }

  /// Rows past the last repeat it.
  void gather(Index first, Index count) {
    for (Index i = 0; i < round_up(count); ++i) x_[i] = rows_[first + std::min(i, count - 1)];
  }

  /// `vector` is padded with zeros to whole packs.
  void dots(const double* vector, Index count, double* out) const {
    for (Index first = 0; first < count; first += lanes)
      row_dots<lanes>(x_ + first, dim_, vector, out + first, [](Index) {});
  }

  /// Adds the tile, whose first row is `first`, to the sums. It is scaled by the square
  /// roots of its weights, and multiplied by itself. Negative weights take a second, signed copy.
  void add(Index first, Index count, const double* coefficient, const double* weight) {
    count = round_up(count);
    alignas(64) double roots[tile_rows];
    Pack least = 0.0;
    for (Index i = 0; i < count; i += lanes) {
      least = min(least, load(weight + i));
      store(roots + i, sqrt(abs(load(weight + i))));
    }
    scale(count, coefficient, roots);
    // The products take rows in pairs, and only packs of one can leave an odd number.
    if (lanes == 1 && count % 2 == 1) std::fill_n(left_ + count++ * stride_, width_, 0.0);
    right_ = left_;
    if (smallest(least) < 0.0) {
      right_ = workspace_->right.reserve(tile_rows * stride_);
      for (Index i = 0; i < count; ++i) {
        for (Index j = i * stride_; j < i * stride_ + width_; j += lanes) {
          store(right_ + j, load(left_ + j) * std::copysign(1.0, weight[i]));
        }
      }
    }
    prefetcher_.aim(first + tile_rows, count);
    add_products(count);
  }

  /// Adds just the rows' outer products. They may have either precision, and need no `gather`.
  void add_unweighted(Index first, Index count) {
    const auto copy = [&](const auto* values) {
      for (Index i = 0; i < count; ++i) {
        const auto* x = values + rows_.source(first + i) * dim_;
        double* out = left_ + i * stride_;
        each_pack(dim_, [&](Index j, auto at) { store(out + j, at(x)); });
      }
    };
    rows_.singles ? copy(rows_.singles) : copy(rows_.data);
    if (count % 2 == 1) std::fill_n(left_ + count++ * stride_, width_, 0.0);
    right_ = left_;
    prefetcher_.aim(first + tile_rows, count);
    add_products(count);
  }

  void finish(Moments& moments) const {
    using Strided = Eigen::Map<const Matrix, 0, Eigen::OuterStride<>>;
    moments.gradient = VectorView(gradient_, dim_);
    moments.hessian = Strided(hessian_, dim_, dim_, Eigen::OuterStride<>(stride_))
                          .selfadjointView<Eigen::Lower>();
  }

 private:
  struct Workspace {
    Buffer left, right, sums;
  };

  /// Spreads the fetching of the next tile evenly over this one's blocks.
  Index pace() const {
    Index blocks = 0;
    for (Index end = block_rows; end <= width_; end += block_rows) blocks += (end / lanes + 2) / 3;
    return std::min(cache_line, 2 * dim_ / blocks + 1);
  }

  /// Adds the tile to the gradient, and copies its rows times `roots`, padded with zeros.
  void scale(Index count, const double* coefficient, const double* roots) {
    const Index stride = stride_, dim = dim_;
    double *gradient = gradient_, *rows = left_;
    for (Index first = 0; first < count; first += lanes, rows += lanes * stride) {
      Pack coefficients[lanes], factors[lanes];
      const double* x[lanes];
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) {
        coefficients[i] = coefficient[first + i];
        factors[i] = roots[first + i];
        x[i] = x_[first + i];
      }
      each_pack(dim, [&](Index j, auto at) {
        Pack total = load(gradient + j);
        GLBCORE_UNROLL
        for (Index i = 0; i < lanes; ++i) {
          const Pack part = in_register(at(x[i]));
          total = madd(part, coefficients[i], total);
          store(rows + i * stride + j, part * factors[i]);
        }
        store(gradient + j, total);
      });
    }
  }

  /// One block of the Hessian. Meanwhile a little of half the next tile's rows is fetched.
  template <Index Height, Index Packs>
  void add_block(Index count, Index row, Index column, Index turn) {
    Pack sums[Height][Packs];
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i) {
      GLBCORE_UNROLL
      for (Index p = 0; p < Packs; ++p) sums[i][p] = 0.0;
    }
    const Index stride = stride_;
    const double *left = left_ + row, *right = right_ + column;
    for (Index pair = turn % 2 * count / 2, end = pair + count / 2; pair < end; ++pair) {
      prefetcher_.fetch(pair, turn / 2);
      GLBCORE_UNROLL
      for (int k = 0; k < 2; ++k, left += stride, right += stride) {
        Pack x[Packs];
        GLBCORE_UNROLL
        for (Index p = 0; p < Packs; ++p) x[p] = in_register(load(right + p * lanes));
        GLBCORE_UNROLL
        for (Index i = 0; i < Height; ++i) {
          const Pack factor = left[i];
          GLBCORE_UNROLL
          for (Index p = 0; p < Packs; ++p) sums[i][p] = madd(factor, x[p], sums[i][p]);
        }
      }
    }
    double* target = hessian_ + row * stride + column;
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i) {
      GLBCORE_UNROLL
      for (Index p = 0; p < Packs; ++p) {
        double* entry = target + i * stride + p * lanes;
        store(entry, load(entry) + sums[i][p]);
      }
    }
  }

  template <Index Height>
  void add_strip(Index count, Index row, Index& turn) {
    for (Index column = 0, end = row + block_rows; column < end; ++turn) {
      // Two blocks of two packs keep the processor busier than one of three and one of one.
      const Index rest = (end - column) / lanes, packs = rest == 4 ? 2 : std::min<Index>(rest, 3);
      if (packs == 3) add_block<Height, 3>(count, row, column, turn);
      if (packs == 2) add_block<Height, 2>(count, row, column, turn);
      if (packs == 1) add_block<Height, 1>(count, row, column, turn);
      column += packs * lanes;
    }
  }

  void add_products(Index count) {
    Index turn = 0;
    for (Index row = 0; row < dim_; row += block_rows) {
      if (dim_ - row > block_rows * 3 / 4) {
        add_strip<block_rows>(count, row, turn);
      } else if (dim_ - row > block_rows / 2) {
        add_strip<block_rows * 3 / 4>(count, row, turn);
      } else {
        add_strip<block_rows / 2>(count, row, turn);
      }
    }
  }

  Scratch<Workspace> workspace_;
  const Rows rows_;
  const Index dim_, width_, stride_;
  double *const left_, *const hessian_, *const gradient_;
  double* right_ = nullptr;
  const double* x_[tile_rows];
  TilePrefetcher<tile_rows> prefetcher_;
};

}  // namespace glbcore
