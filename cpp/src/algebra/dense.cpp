#include "algebra/dense.hpp"

#include <Eigen/Cholesky>
#include <cmath>
#include <stdexcept>

#include "glbcore/runtime.hpp"
#include "machine/lease.hpp"
#include "machine/simd.hpp"

namespace glbcore {
namespace {

/// out[0, count) = the sum over k < count of x[k] times row k of a lower triangular matrix.
/// Packs that start inside the triangle may run past it, into zeros.
void combine_rows(const double* lower, Index dim, Index count, const double* x, double* out) {
  for (Index column = 0; column < count; column += lanes) {
    const Index width = std::min(lanes, dim - column);
    Pack sums[4] = {0.0, 0.0, 0.0, 0.0};
    Index k = column;
    for (; k + 4 <= count; k += 4) {
      GLBCORE_UNROLL
      for (Index i = 0; i < 4; ++i) {
        sums[i] = madd(x[k + i], load_first(lower + (k + i) * dim + column, width), sums[i]);
      }
    }
    for (; k < count; ++k)
      sums[0] = madd(x[k], load_first(lower + k * dim + column, width), sums[0]);
    store(out + column, (sums[0] + sums[1]) + (sums[2] + sums[3]));
  }
}

/// Beyond this size the rows no longer stay in cache, and a triangle is inverted in panels.
constexpr Index largest_by_rows = 320, panel_columns = 128;

void invert_in_panels(const Eigen::Ref<Eigen::MatrixXd>& lower, Matrix& inverse) {
  for (Index first = 0, dim = lower.rows(); first < dim; first += panel_columns) {
    const Index height = dim - first, width = std::min(panel_columns, height);
    Eigen::MatrixXd panel = Eigen::MatrixXd::Identity(height, width);
    lower.bottomRightCorner(height, height).triangularView<Eigen::Lower>().solveInPlace(panel);
    inverse.block(first, first, height, width).triangularView<Eigen::Lower>() = panel;
    checkpoint(static_cast<double>(height * height * width));
  }
}

struct CholeskyWorkspace {
  Buffer matrix, row;
};

}  // namespace

void apply(const double* factor, Index dim, const double* x, double* out) {
  for (Index first = 0; first < dim; first += lanes) {
    const Index width = std::min(lanes, dim - first);
    const double* rows[lanes];
    Pack sums[lanes];
    const Pack tail = load_first(x + first, width);
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      rows[i] = factor + std::min(first + i, dim - 1) * dim;
      sums[i] = load_first(rows[i] + first, width) * tail;
    }
    for (Index k = 0; k < first; k += lanes) {
      const Pack part = load(x + k);
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) {
        sums[i] = madd(load(rows[i] + k), part, sums[i]);
      }
    }
    store(out + first, sum_each(sums));
  }
}

void apply_transposed(const double* factor, Index dim, const double* x, double* out) {
  combine_rows(factor, dim, dim, x, out);
}

bool try_factor(const Matrix& matrix, Matrix& factor, double least_pivot) {
  const Index dim = matrix.rows();
  Lease<CholeskyWorkspace> workspace;
  Eigen::Map<Eigen::MatrixXd> storage(workspace->matrix.reserve(dim * dim), dim, dim);
  storage = matrix;
  Eigen::Ref<Eigen::MatrixXd> lower(storage);
  if (Eigen::LLT<Eigen::Ref<Eigen::MatrixXd>>(lower).info() != Eigen::Success) return false;
  checkpoint(std::pow(static_cast<double>(dim), 3));

  double* row = workspace->row.reserve(2 * round_up(dim));
  double* combined = row + round_up(dim);
  factor.setZero(dim, dim);
  for (Index i = 0; i < dim; ++i) {
    const double pivot = lower(i, i);
    if (!(pivot * pivot > least_pivot * matrix(i, i))) return false;
    if (dim > largest_by_rows) continue;
    factor(i, i) = 1.0 / pivot;
    for (Index k = 0; k < i; ++k) row[k] = -lower(i, k) * factor(i, i);
    combine_rows(factor.data(), dim, i, row, combined);
    std::copy_n(combined, i, &factor(i, 0));
    if (i >= 64) checkpoint(static_cast<double>(i * i));
  }
  if (dim > largest_by_rows) invert_in_panels(lower, factor);
  return true;
}

void force_factor(const Matrix& matrix, Matrix& factor) {
  if (try_factor(matrix, factor, 1e-14)) return;
  Matrix inflated = matrix;
  for (double excess = 1e-13; excess < 1e3; excess *= 100.0) {
    inflated.diagonal() = matrix.diagonal().array().abs() * (1.0 + excess) + 1e-200;
    if (try_factor(inflated, factor, 1e-14)) return;
  }
  throw std::domain_error("a curvature matrix is not finite; rescale the features");
}

double log_det(const Matrix& factor) {
  double total = 0.0;
  for (Index i = 0; i < factor.rows(); ++i) total -= 2.0 * std::log(factor(i, i));
  return total;
}

Vector solve(const Matrix& factor, const Vector& x) {
  const Index dim = x.size();
  Vector half(round_up(dim)), full(round_up(dim));
  apply(factor.data(), dim, x.data(), half.data());
  apply_transposed(factor.data(), dim, half.data(), full.data());
  return full.head(dim);
}

Matrix product(const Matrix& left, const Matrix& right) {
  Matrix result(left.rows(), right.cols());
  for (Index row = 0; row < left.rows(); row += 128) {
    const Index height = std::min<Index>(128, left.rows() - row);
    result.middleRows(row, height).noalias() = left.middleRows(row, height) * right;
    checkpoint(static_cast<double>(2 * height * right.size()));
  }
  return result;
}

}  // namespace glbcore
