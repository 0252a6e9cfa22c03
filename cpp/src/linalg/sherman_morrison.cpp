// The Sherman-Morrison update of an inverse, in square-root form.
//
//   inverse(A + w xx') = inverse(A) - w inverse(A) xx' inverse(A) / (1 + w x' inverse(A) x)
//
// With inverse(A) = W'W, p = Wx and t[j] = 1 + w (p[0]^2 + ... + p[j-1]^2), row j of W becomes
//
//   sqrt(t[j] / t[j+1]) (W[j] - w p[j] / t[j] (p[0] W[0] + ... + p[j-1] W[j-1])).
//
// The diagonal is only ever multiplied by positive numbers, so the inverse stays positive definite.
//
// Cost: O(d^2).
// Source: Sherman and Morrison (1950); the triangular form is Carlson's (1973).
#include "glbcore/sherman_morrison.hpp"

#include "linalg/dense.hpp"
#include "platform/simd.hpp"

namespace glbcore {

double sherman_morrison(double* factor, Index dim, const double* x, double weight,
                        double* scratch) {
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
