#include "linalg/dense.hpp"

#include "glbcore/sherman_morrison.hpp"
#include "glbcore/threads.hpp"
#include "platform/simd.hpp"

namespace glbcore {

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
  // Packs that start inside the triangle may run past it, into zeros.
  for (Index column = 0; column < dim; column += lanes) {
    const Index width = std::min(lanes, dim - column);
    const auto row = [&](Index k) { return load_first(factor + k * dim + column, width); };
    Pack sums[4] = {0.0, 0.0, 0.0, 0.0};
    Index k = column;
    for (; k + 4 <= dim; k += 4) {
      GLBCORE_UNROLL
      for (Index i = 0; i < 4; ++i) sums[i] = madd(x[k + i], row(k + i), sums[i]);
    }
    for (; k < dim; ++k) sums[0] = madd(x[k], row(k), sums[0]);
    store(out + column, (sums[0] + sums[1]) + (sums[2] + sums[3]));
  }
}

void solve(const double* factor, Index dim, const double* b, double* out) {
  Vector room(2 * round_up(dim));
  double *half = room.data(), *full = half + round_up(dim);
  apply(factor, dim, b, half);
  apply_transposed(factor, dim, half, full);
  std::copy_n(full, dim, out);
}

Vector solve(const Matrix& factor, const Vector& x) {
  Vector result(x.size());
  solve(factor.data(), x.size(), x.data(), result.data());
  return result;
}

void mirror_lower(Matrix& matrix) {
  constexpr Index side = 16;  // A square of this size stays in cache while it is turned.
  for (Index top = 0, dim = matrix.rows(); top < dim; top += side) {
    for (Index left = 0; left <= top; left += side) {
      for (Index j = left; j < std::min(left + side, dim); ++j) {
        for (Index i = std::max(top, j + 1); i < std::min(top + side, dim); ++i)
          matrix(j, i) = matrix(i, j);
      }
    }
  }
}

Matrix inverse_of(const Eigen::Ref<const Matrix>& factor) {
  constexpr Index panel = 64;
  const Index dim = factor.rows();
  Matrix inverse = Matrix::Zero(dim, dim);
  for (Index first = 0; first < dim; first += panel) {
    const Index end = std::min(first + panel, dim);  // These rows are zero from that column on.
    inverse.topLeftCorner(end, end).selfadjointView<Eigen::Lower>().rankUpdate(
        factor.block(first, 0, end - first, end).transpose());
    checkpoint(static_cast<double>(panel * end * end));
  }
  mirror_lower(inverse);
  return inverse;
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
