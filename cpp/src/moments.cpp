#include "moments.hpp"

#include <cmath>

#include "glbcore/factor.hpp"
#include "glbcore/runtime.hpp"
#include "lease.hpp"
#include "link_terms.hpp"
#include "simd.hpp"

namespace glbcore {
namespace {

constexpr Index tile_rows = 64;
constexpr Index max_parts = 16;
// The Hessian is summed in blocks of this many rows by up to three packs, which fills the
// registers.
constexpr Index block_rows = lanes == 8 ? 8 : 4;
constexpr Index cache_line = 8;

struct Workspace {
  Buffer plain, weighted, sums, directions;
};

/// Sums the moments of a range of rows.
class Pass {
 public:
  Pass(const Sample& sample, const double* theta, const double* direction)
      : sample_(sample),
        dim_(sample.rows.dim),
        width_(round_up(dim_, block_rows)),
        // Strides that are large powers of two would map a tile to a few cache sets.
        stride_(width_ % 32 == 0 ? width_ + cache_line : width_),
        plain_(workspace_->plain.reserve(tile_rows * stride_)),
        weighted_(workspace_->weighted.reserve(tile_rows * stride_)),
        hessian_(workspace_->sums.reserve((width_ + 1) * stride_)),
        gradient_(hessian_ + width_ * stride_) {
    std::fill_n(hessian_, (width_ + 1) * stride_, 0.0);
    double* padded = workspace_->directions.reserve(2 * width_);
    std::fill_n(padded, 2 * width_, 0.0);
    if (theta != nullptr) theta_ = std::copy_n(theta, dim_, padded) - dim_;
    if (direction != nullptr) direction_ = std::copy_n(direction, dim_, padded + width_) - dim_;
  }

  Moments run(Index begin, Index end, const std::function<void(const Tile&)>& terms) {
    alignas(64) double z[tile_rows] = {}, s[tile_rows] = {}, y[tile_rows] = {};
    alignas(64) double loss[tile_rows] = {}, coefficient[tile_rows] = {}, weight[tile_rows] = {};
    Pack total = 0.0, magnitude = 0.0;
    for (Index first = begin; first < end; first += tile_rows) {
      const Index count = std::min(tile_rows, end - first), padded = round_up(count);
      gather(first, count, y);
      if (theta_ != nullptr) dots(theta_, padded, z);
      if (direction_ != nullptr) dots(direction_, padded, s);
      terms({count, z, s, y, loss, coefficient, weight});
      for (Index i = count; i < padded; ++i) loss[i] = coefficient[i] = weight[i] = 0.0;

      Pack tile_total = 0.0;
      for (Index i = 0; i < padded; i += lanes) {
        tile_total = tile_total + load(loss + i);
        magnitude = magnitude + abs(load(loss + i));
      }
      total = total + tile_total;
      weigh(padded, coefficient, weight);
      for (Index i = 0; i < count; ++i) {
        upcoming_[i] = sample_.rows[std::min(first + tile_rows + i, end - 1)];
      }
      add_products(count);
      checkpoint(static_cast<double>(count * dim_ * (dim_ + 32)));
    }
    const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> lower(hessian_, dim_, dim_,
                                                                  Eigen::OuterStride<>(stride_));
    return {sum(total), sum(magnitude), VectorView(gradient_, dim_),
            lower.selfadjointView<Eigen::Lower>()};
  }

 private:
  /// Copies rows into the tile, padded with zeros in both directions.
  void gather(Index first, Index count, double* y) {
    const Rows rows = sample_.rows;
    const Index whole = (dim_ - 1) / lanes * lanes, rest = dim_ - whole;
    const Index stride = stride_, width = width_;
    double* target = plain_;
    for (Index i = 0; i < count; ++i, target += stride) {
      const double* x = rows[first + i];
      for (Index j = 0; j < whole; j += lanes) store(target + j, load(x + j));
      store(target + whole, load_first(x + whole, rest));
      if (lanes < block_rows && whole + lanes < width) store(target + whole + lanes, 0.0);
    }
    std::fill_n(target, (round_up(count) - count) * stride, 0.0);
    if (const double* responses = sample_.responses) {
      for (Index i = 0; i < count; ++i) y[i] = responses[rows.source(first + i)];
    }
  }

  void dots(const double* vector, Index count, double* out) const {
    const Index stride = stride_, width = width_;
    const double* rows = plain_;
    for (Index first = 0; first < count; first += lanes, rows += lanes * stride) {
      Pack sums[lanes];
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) sums[i] = load(rows + i * stride) * load(vector);
      for (Index j = lanes; j < width; j += lanes) {
        const Pack part = load(vector + j);
        GLBCORE_UNROLL
        for (Index i = 0; i < lanes; ++i) {
          sums[i] = madd(load(rows + i * stride + j), part, sums[i]);
        }
      }
      store(out + first, sum_each(sums));
    }
  }

  /// Adds the tile to the gradient, and multiplies its rows by their weights.
  void weigh(Index count, const double* coefficient, const double* weight) {
    const Index stride = stride_;
    for (Index j = 0; j < width_; j += lanes) {
      const double* source = plain_ + j;
      double* target = weighted_ + j;
      Pack sums[2] = {0.0, 0.0};
      for (Index i = 0; i < count; i += 2) {
        GLBCORE_UNROLL
        for (Index k = 0; k < 2; ++k) {
          const Pack x = load(source + (i + k) * stride);
          sums[k] = madd(x, coefficient[i + k], sums[k]);
          store(target + (i + k) * stride, x * weight[i + k]);
        }
      }
      store(gradient_ + j, load(gradient_ + j) + (sums[0] + sums[1]));
    }
  }

  /// One block of the Hessian. Meanwhile one cache line of each row of the next tile is fetched.
  template <Index Height, Index Packs>
  void add_block(Index count, Index row, Index column, Index fetch) {
    Pack sums[Height][Packs];
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i) {
      GLBCORE_UNROLL
      for (Index p = 0; p < Packs; ++p) sums[i][p] = 0.0;
    }
    const Index stride = stride_;
    const double *left = plain_ + row, *right = weighted_ + column;
    for (Index k = 0; k < count; ++k, left += stride, right += stride) {
      prefetch(upcoming_[k] + fetch);
      Pack x[Packs];
      GLBCORE_UNROLL
      for (Index p = 0; p < Packs; ++p) x[p] = load(right + p * lanes);
      GLBCORE_UNROLL
      for (Index i = 0; i < Height; ++i) {
        const Pack factor = left[i];
        GLBCORE_UNROLL
        for (Index p = 0; p < Packs; ++p) sums[i][p] = madd(factor, x[p], sums[i][p]);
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
  void add_strip(Index count, Index row, Index& fetch) {
    for (Index column = 0, end = row + block_rows; column < end; fetch += cache_line) {
      const Index left = (end - column) / lanes, packs = left == 4 ? 2 : std::min<Index>(left, 3);
      const Index line = std::min(fetch, dim_ - 1);
      if (packs == 3) add_block<Height, 3>(count, row, column, line);
      if (packs == 2) add_block<Height, 2>(count, row, column, line);
      if (packs == 1) add_block<Height, 1>(count, row, column, line);
      column += packs * lanes;
    }
  }

  void add_products(Index count) {
    Index fetch = 0;
    for (Index row = 0; row < dim_; row += block_rows) {
      if (dim_ - row > block_rows * 3 / 4) {
        add_strip<block_rows>(count, row, fetch);
      } else if (dim_ - row > block_rows / 2) {
        add_strip<block_rows * 3 / 4>(count, row, fetch);
      } else {
        add_strip<block_rows / 2>(count, row, fetch);
      }
    }
  }

  Lease<Workspace> workspace_;
  const Sample& sample_;
  const Index dim_, width_, stride_;
  double *const plain_, *const weighted_, *const hessian_, *const gradient_;
  const double *theta_ = nullptr, *direction_ = nullptr;
  const double* upcoming_[tile_rows];
};

}  // namespace

Moments accumulate(const Sample& sample, const double* theta, const double* direction,
                   const std::function<void(const Tile&)>& terms) {
  const Index count = sample.rows.count, dim = sample.rows.dim;
  const Index parts = std::clamp<Index>(count / std::max<Index>(2048, 8 * dim), 1, max_parts);
  if (parts == 1) return Pass(sample, theta, direction).run(0, count, terms);

  std::vector<Moments> sums(static_cast<std::size_t>(parts));
  const Index share = round_up((count + parts - 1) / parts, tile_rows);
  const double flops = static_cast<double>(count) * static_cast<double>(dim * (dim + 8) + 200);
  parallel_for(parts, flops, [&](Index part) {
    sums[part] = Pass(sample, theta, direction)
                     .run(part * share, std::min(count, (part + 1) * share), terms);
  });
  Moments& total = sums[0];
  for (Index part = 1; part < parts; ++part) {
    total.loss += sums[part].loss;
    total.magnitude += sums[part].magnitude;
    total.gradient += sums[part].gradient;
    total.hessian += sums[part].hessian;
  }
  return std::move(total);
}

Matrix gram(const Sample& sample) {
  const auto weights = [&](const Tile& tile) {
    for (Index i = 0; i < tile.count; ++i) tile.weight[i] = sample.responses ? tile.y[i] : 1.0;
  };
  return accumulate(sample, nullptr, nullptr, weights).hessian;
}

Moments penalised_loss(const Sample& sample, const Link& link, double ridge, const Vector& theta) {
  Moments moments = accumulate(sample, theta.data(), nullptr, [&](const Tile& tile) {
    loss_terms(link, tile.count, tile.z, tile.y, tile.loss, tile.coefficient, tile.weight);
  });
  const double penalty = 0.5 * ridge * theta.squaredNorm();
  moments.loss += penalty;
  moments.magnitude += penalty;
  moments.gradient += ridge * theta;
  moments.hessian.diagonal().array() += ridge;
  return moments;
}

Matrix hessian_factor(const Matrix& hessian, const Rows& rows, const Link& link, double ridge,
                      const Vector& theta) {
  Matrix factor;
  if (try_factor(hessian, factor)) return factor;
  const Index dim = rows.dim;
  factor = Matrix::Identity(dim, dim) / std::sqrt(ridge);
  Vector scratch(update_scratch(dim));
  for (Index i = 0; i < rows.count; ++i) {
    const double weight = link.slope(VectorView(rows[i], dim).dot(theta));
    update_factor(factor.data(), dim, rows[i], weight, scratch.data());
    checkpoint(static_cast<double>(4 * dim * (dim + 32)));
  }
  return factor;
}

}  // namespace glbcore
