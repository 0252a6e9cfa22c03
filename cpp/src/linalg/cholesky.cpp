// From a matrix to its factor, by Cholesky's method: A = LL' and W = inverse(L).
//
// Cost: O(d^3). `factor_in_panels` is the general method, on Eigen's LLT. `Sweep` does the same
// faster for matrices that fit the cache.
#include <Eigen/Cholesky>
#include <cmath>
#include <stdexcept>

#include "glbcore/threads.hpp"
#include "linalg/dense.hpp"
#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

/// Beyond this size the rows no longer stay in cache, and a triangle is inverted in panels.
constexpr Index largest_by_rows = 320, panel_columns = 128;
/// The rows that are eliminated together. It is a whole number of packs.
constexpr Index strip = 8;
/// A relative pivot below this is mostly rounding.
constexpr double forced_pivot = 1e-14;

/// Cholesky's elimination turns [A, I] into [L', inverse of L], so one sweep gives the factor.
/// The columns that a row needs, from its diagonal in one half to that in the other, are adjacent.
class Sweep {
 public:
  explicit Sweep(Index dim)
      : half_(round_up(dim, strip)),
        stride_(2 * half_ + strip),  // A power of two would crowd a few cache sets.
        rows_(workspace_->reserve_unset(half_ * stride_)) {}

  bool invert(const Matrix& matrix, Matrix& factor, double least_pivot) {
    if (!run(matrix, least_pivot)) return false;
    factor.setZero(matrix.rows(), matrix.rows());
    for (Index i = 0; i < matrix.rows(); ++i) std::copy_n(row(i) + half_, i + 1, &factor(i, 0));
    return true;
  }

 private:
  double* row(Index i) const { return rows_ + i * stride_; }

  bool run(const Matrix& matrix, double least_pivot) {
    const Index dim = matrix.rows();
    for (Index first = 0; first < dim; first += strip) {
      const Index last = std::min(first + strip, dim), end = half_ + first + strip;
      for (Index i = first; i < first + strip; ++i) std::fill(row(i) + first, row(i) + end, 0.0);
      for (Index i = first; i < last; ++i) {
        for (Index j = i; j < dim; ++j) row(i)[j] = matrix(j, i);
        row(i)[half_ + i] = 1.0;
      }
      for (Index column = first; column < first + strip; column += lanes)
        eliminate<false>(first, column);
      for (Index i = first; i < last; ++i) {
        if (!pivot(first, i - first, least_pivot * matrix(i, i))) return false;
      }
      for (Index column = first + strip; column < end; column += lanes)
        eliminate<true>(first, column);
      checkpoint(static_cast<double>(strip * dim * dim));
    }
    return true;
  }

  /// One step within the strip's diagonal block. The pivot gives way to its inverse root.
  bool pivot(Index first, Index i, double least) {
    double* own = row(first + i) + first;
    if (!(own[i] > 0.0 && own[i] > least)) return false;
    own[i] = 1.0 / std::sqrt(own[i]);
    for (Index j = i + 1; j < strip; ++j) own[j] *= own[i];
    for (Index j = i + 1; j < strip; ++j) {
      for (Index k = j; k < strip; ++k) own[(j - i) * stride_ + k] -= own[j] * own[k];
    }
    return true;
  }

  /// Takes from one pack of a strip its multiples of the rows above, and `Within` the strip too.
  template <bool Within>
  EIGEN_DONT_INLINE void eliminate(Index first, Index column) {
    const Index stride = stride_, start = std::clamp<Index>(column - half_, 0, first);
    double* entries = row(first) + column;
    Pack sums[strip];
    GLBCORE_UNROLL
    for (Index i = 0; i < strip; ++i) sums[i] = load(entries + i * stride);
    const double* multiples = row(start) + first;
    for (Index k = start; k < first; ++k, multiples += stride) {
      const Pack part = -load(multiples + (column - first));
      GLBCORE_UNROLL
      for (Index i = 0; i < strip; ++i) sums[i] = madd(part, multiples[i], sums[i]);
    }
    GLBCORE_UNROLL
    for (Index i = 0; i < strip; ++i) {
      if constexpr (Within) {
        const double* own = multiples + i * stride;
        sums[i] = sums[i] * own[i];
        GLBCORE_UNROLL
        for (Index j = i + 1; j < strip; ++j) sums[j] = madd(-sums[i], own[j], sums[j]);
      }
      store(entries + i * stride, sums[i]);
    }
  }

  Scratch<Buffer> workspace_;
  const Index half_, stride_;
  double* const rows_;
};

bool factor_in_panels(const Matrix& matrix, Matrix& factor, double least_pivot) {
  const Index dim = matrix.rows();
  Scratch<Buffer> workspace;
  Eigen::Map<Eigen::MatrixXd> storage(workspace->reserve_unset(dim * dim), dim, dim);
  storage = matrix;
  Eigen::Ref<Eigen::MatrixXd> lower(storage);
  if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(lower).info() != Eigen::Success) return false;
  checkpoint(std::pow(static_cast<double>(dim), 3));
  if (!(lower.diagonal().array().square() > least_pivot * matrix.diagonal().array()).all())
    return false;
  factor.setZero(dim, dim);
  for (Index first = 0; first < dim; first += panel_columns) {
    const Index height = dim - first, width = std::min(panel_columns, height);
    Eigen::MatrixXd panel = Eigen::MatrixXd::Identity(height, width);
    lower.bottomRightCorner(height, height).triangularView<Eigen::Lower>().solveInPlace(panel);
    factor.block(first, first, height, width).triangularView<Eigen::Lower>() = panel;
    checkpoint(static_cast<double>(height * height * width));
  }
  return true;
}

}  // namespace

bool try_factor(const Matrix& matrix, Matrix& factor, double least_pivot) {
  return matrix.rows() > largest_by_rows ? factor_in_panels(matrix, factor, least_pivot)
                                         : Sweep(matrix.rows()).invert(matrix, factor, least_pivot);
}

void force_factor(const Matrix& matrix, Matrix& factor) {
  if (try_factor(matrix, factor, forced_pivot)) return;
  Matrix inflated = matrix;
  for (double excess = 1e-13; excess < 1e3; excess *= 100.0) {
    inflated.diagonal() = matrix.diagonal().array().abs() * (1.0 + excess) + 1e-200;
    if (try_factor(inflated, factor, forced_pivot)) return;
  }
  throw std::domain_error("a curvature matrix is not finite; rescale the features");
}

}  // namespace glbcore
