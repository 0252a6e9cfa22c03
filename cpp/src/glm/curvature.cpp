#include "glbcore/curvature.hpp"

#include "glbcore/range_check.hpp"
#include "glbcore/sherman_morrison.hpp"
#include "glbcore/threads.hpp"
#include "glm/loss.hpp"

namespace glbcore {

bool add_rows(double* matrix, double* factor, const Sample& sample) {
  const Rows& rows = sample.rows;
  const Index dim = rows.dim;
  Matrix total = gram(sample);
  // Small sums of squares prove that the features are in range, which saves a pass.
  const bool is_proved = !sample.responses && total.trace() <= max_feature;
  if (!is_proved && !in_range(rows)) return false;
  total += MatrixView(matrix, dim, dim);

  // Factoring afresh costs about as much as dim / 4 updates, and clears their rounding.
  Matrix fresh;
  if (4 * rows.count < dim || !try_factor(total, fresh, 1e-6)) {
    fresh = MatrixView(factor, dim, dim);
    Vector scratch(sherman_morrison_scratch(dim)), x(dim);
    for (Index i = 0; i < rows.count; ++i) {
      rows.read(i, x.data());
      const double weight = sample.responses ? sample.responses[rows.source(i)] : 1.0;
      sherman_morrison(fresh.data(), dim, x.data(), weight, scratch.data());
      checkpoint(static_cast<double>(4 * dim * (dim + 32)));
    }
  }
  std::copy_n(total.data(), dim * dim, matrix);
  std::copy_n(fresh.data(), dim * dim, factor);
  return true;
}

Values curvature_factor(const Rows& rows, const double* theta, const Link& link, double ridge) {
  const Vector point = VectorView(theta, rows.dim);
  const Matrix hessian = penalised_loss({rows, nullptr}, link, ridge, point).hessian;
  return to_values(hessian_factor(hessian, {rows}, link, ridge, point));
}

Values curvature_factor(const SparseRows& rows, const double* theta, const Link& link,
                        double ridge) {
  Matrix hessian = ridge * Matrix::Identity(rows.dim, rows.dim), factor;
  for (Index i = 0; i < rows.count; ++i) {
    rows.add_square_to(i, link.slope(rows.dot(i, theta)), hessian.data());
    if (i % 1024 == 0) checkpoint(1e6);
  }
  force_factor(hessian, factor);
  return to_values(factor);
}

void grow_factor(double* factor, const Rows& rows, const double* theta, const Link& link,
                 const double* weights) {
  const Index dim = rows.dim;
  Vector scratch(sherman_morrison_scratch(dim));
  for (Index i = 0; i < rows.count; ++i) {
    const double slope = link.slope(VectorView(rows[i], dim).dot(VectorView(theta, dim)));
    sherman_morrison(factor, dim, rows[i], weights[i] * slope, scratch.data());
    checkpoint(static_cast<double>(4 * dim * (dim + 32)));
  }
}

}  // namespace glbcore
