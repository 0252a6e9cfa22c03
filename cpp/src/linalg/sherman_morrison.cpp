#include "glbcore/sherman_morrison.hpp"

#include <cmath>

#include "linalg/dense.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

// With p = Wx and t[j] = 1 + weight (p[0]^2 + ... + p[j-1]^2), row j of the factor becomes
//   sqrt(t[j] / t[j+1]) (W[j] - weight p[j] / t[j] (p[0] W[0] + ... + p[j-1] W[j-1])).

template <Index Dim>
GLBCORE_INLINE double update_small(double* factor, const double* x, double weight) {
  double above[Dim] = {}, growth = 0.0, inverse = 1.0, root = 1.0;
  GLBCORE_UNROLL
  for (Index j = 0; j < Dim; ++j) {
    double* row = factor + j * Dim;
    double p = 0.0;
    GLBCORE_UNROLL
    for (Index k = 0; k <= j; ++k) p += row[k] * x[k];
    const double mix = weight * p * inverse, before = root;
    growth += weight * p * p;
    inverse = 1.0 / (1.0 + growth);
    root = std::sqrt(1.0 + growth);
    const double shrink = before * inverse * root;
    GLBCORE_UNROLL
    for (Index k = 0; k < j; ++k) {
      const double old = row[k];
      row[k] = shrink * (old - mix * above[k]);
      above[k] += p * old;
    }
    above[j] = p * row[j];
    row[j] *= shrink;
  }
  return growth;
}

double update_large(double* factor, Index dim, const double* x, double weight, double* scratch) {
  const Index room = sherman_morrison_scratch(dim) / 4;
  double *p = scratch, *t = p + room, *mix = t + room, *shrink = mix + room;
  apply(factor, dim, x, p);
  double growth = 0.0;
  for (Index j = 0; j < dim; ++j) {
    t[j] = 1.0 + growth;
    growth += weight * p[j] * p[j];
  }
  std::fill_n(t + dim, lanes + 1, 1.0 + growth);
  for (Index j = 0; j < dim; j += lanes) {
    store(mix + j, -load(p + j) * weight / load(t + j));
    store(shrink + j, sqrt(load(t + j) / load(t + j + 1)));
  }

  const Index whole = dim / lanes * lanes;
  for (Index column = 0; column < whole; column += lanes) {
    Pack above = 0.0;
    for (Index j = column; j < dim; ++j) {
      double* entry = factor + j * dim + column;
      const Pack old = load(entry);
      store(entry, madd(above, mix[j], old) * shrink[j]);
      above = madd(old, p[j], above);
    }
  }
  for (Index column = whole; column < dim; ++column) {
    double above = 0.0;
    for (Index j = column; j < dim; ++j) {
      const double old = factor[j * dim + column];
      factor[j * dim + column] = (old + mix[j] * above) * shrink[j];
      above += p[j] * old;
    }
  }
  return growth;
}

/// log(1 + x). Most rows add so little that a few terms are exact, and much faster.
GLBCORE_INLINE double gain_of(double x) {
  if (!(x < 0.02)) return std::log1p(x);
  const double s = x / (2.0 + x), s2 = s * s;
  return s * (2.0 + s2 * (2.0 / 3.0 + s2 * (2.0 / 5.0 + s2 * (2.0 / 7.0))));
}

/// A `Dim` of zero stands for any large one.
template <Index Dim>
Index update_until(double* __restrict factor, const Rows& rows, const double* weights, double scale,
                   double allowance, double* gains, double* scratch) {
  for (Index i = 0;;) {
    const double weight = scale * weights[i];
    if constexpr (Dim > 0) {
      gains[i] = gain_of(update_small<Dim>(factor, rows.data + i * Dim, weight));
    } else {
      gains[i] = gain_of(update_large(factor, rows.dim, rows[i], weight, scratch));
    }
    allowance -= gains[i];
    if (++i == rows.count || !(allowance >= 0.0)) return i;
  }
}

}  // namespace

double sherman_morrison(double* factor, Index dim, const double* x, double weight,
                        double* scratch) {
  static constexpr double (*unrolled[])(double*, const double*, double) = {
      update_small<1>, update_small<2>, update_small<3>, update_small<4>,
      update_small<5>, update_small<6>, update_small<7>, update_small<8>};
  if (dim <= 8) return unrolled[dim - 1](factor, x, weight);
  return update_large(factor, dim, x, weight, scratch);
}

Index update_factor_until(double* factor, const Rows& rows, const double* weights, double scale,
                          double allowance, double* gains, double* scratch) {
  static constexpr decltype(&update_until<0>) by_dim[] = {
      update_until<0>, update_until<1>, update_until<2>, update_until<3>, update_until<4>,
      update_until<5>, update_until<6>, update_until<7>, update_until<8>};
  return by_dim[rows.dim <= 8 ? rows.dim : 0](factor, rows, weights, scale, allowance, gains,
                                              scratch);
}

void update_matrix(double* matrix, Index dim, const double* x, double weight) {
  const Index whole = dim / lanes * lanes;
  for (Index column = 0; column < whole; column += lanes) {
    const Pack part = load(x + column) * weight;
    for (Index j = column; j < dim; ++j) {
      double* entry = matrix + j * dim + column;
      store(entry, madd(part, x[j], load(entry)));
    }
  }
  for (Index column = whole; column < dim; ++column) {
    const double part = x[column] * weight;
    for (Index j = column; j < dim; ++j) matrix[j * dim + column] += part * x[j];
  }
}

}  // namespace glbcore
