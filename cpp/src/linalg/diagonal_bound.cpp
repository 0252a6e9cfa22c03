#include "linalg/diagonal_bound.hpp"

#include <cmath>

#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

struct Workspace {
  Buffer inverse_lengths;
};

template <typename T>
void screen(const double* theta, const double* diagonal, const T* data, Index count, Index dim,
            double* means, double* ceilings) {
  const Index whole = dim / lanes * lanes;
  constexpr Index line = 64 / sizeof(T), distance = 4096 / sizeof(T);
  for (Index first = 0; first < count; first += lanes) {
    const T* x[lanes];
    Pack mean[lanes], ceiling[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      x[i] = data + std::min(first + i, count - 1) * dim;
      mean[i] = ceiling[i] = 0.0;
    }
    for (Index j = 0; j < lanes * dim; j += line) prefetch(x[0], distance + j);
    const auto add = [&](auto at) {
      const Pack slope = at(theta), weight = at(diagonal);
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i) {
        const Pack value = at(x[i]);
        mean[i] = madd(value, slope, mean[i]);
        ceiling[i] = madd(value * weight, value, ceiling[i]);
      }
    };
    for (Index j = 0; j < whole; j += lanes) add([j](const auto* p) { return load(p + j); });
    if (whole < dim) add([=](const auto* p) { return load_first(p + whole, dim - whole); });
    store(means + first, sum_each(mean));
    store(ceilings + first, sum_each(ceiling));
  }
}

}  // namespace

// By Cauchy-Schwarz, (sum W[i][j] x[j])^2 <= (sum |W[i][j]| / n[j]) (sum |W[i][j]| n[j] x[j]^2)
// for any positive n. With n as the columns' lengths, it is exact for a diagonal W.
void diagonal_bound(const double* factor, Index dim, double* out) {
  using Row = Eigen::Map<const Eigen::ArrayXd>;
  Scratch<Workspace> workspace;
  Eigen::Map<Eigen::ArrayXd> inverse(workspace->inverse_lengths.reserve(dim), dim), g(out, dim);
  g.setZero();
  for (Index i = 0; i < dim; ++i) g.head(i + 1) += Row(factor + i * dim, i + 1).square();
  inverse = g.sqrt().inverse();
  g.setZero();
  for (Index i = 0; i < dim; ++i) {
    const Row row(factor + i * dim, i + 1);
    g.head(i + 1) += row.abs() * (row.abs() * inverse.head(i + 1)).sum();
  }
  g *= 1.001 / inverse;
}

void screen_rows(const double* theta, const double* diagonal, const Rows& rows, double* means,
                 double* ceilings) {
  if (rows.singles)
    return screen(theta, diagonal, rows.singles, rows.count, rows.dim, means, ceilings);
  screen(theta, diagonal, rows.data, rows.count, rows.dim, means, ceilings);
}

}  // namespace glbcore
