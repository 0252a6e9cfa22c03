// One fused pass over the data, the inner loop of every fit.
//
// Rows go through in tiles that stay in cache. For each tile the pass computes x . theta, lets a
// callback turn it into per-row terms, and accumulates their sum, a vector and a matrix.
// The rows may have either precision.
#pragma once

#include <functional>

#include "glbcore/newton.hpp"
#include "linalg/dense.hpp"

namespace glbcore {

constexpr Index tile_rows = 48;

/// A tile's arrays, each padded to whole packs.
struct Tile {
  Index first, count;
  const double* z;  ///< x . theta, plus the offset
  const double* s;  ///< x . direction
  const double* y;
  double* loss;
  double* coefficient;
  double* weight;
};

struct Moments {
  double loss = 0.0;       ///< The sum of loss.
  double magnitude = 0.0;  ///< The sum of |loss|, which sets the size of its rounding error.
  Vector gradient;         ///< The sum of coefficient x.
  Matrix hessian;          ///< The sum of weight xx'.
  Vector diagonal;         ///< Its diagonal alone.
};

/// Which of the last two a pass computes.
enum class Curvature { none, diagonal, full };

/// `theta`, `direction` and the sample's responses may each be null, and then count as zero.
/// Offsets need a `theta`.
Moments accumulate(const Sample& sample, const double* theta, const double* direction,
                   const std::function<void(const Tile&)>& terms,
                   Curvature curvature = Curvature::full);

/// The sum of y xx', or of xx' if the sample has no responses.
Matrix gram(const Sample& sample);

/// Each column's ridge.
Vector ridges(Ridge ridge, Index dim);

/// Adds the penalty to the loss, and to those of its derivatives that are there.
void penalise(Moments& moments, Ridge ridge, const Vector& theta);

/// The penalised loss, with its gradient and Hessian.
Moments penalised_loss(const Sample& sample, const Link& link, Ridge ridge, const Vector& theta,
                       Curvature curvature = Curvature::full);

/// Whether theta, with that penalised `loss`, fits worse than zero. Such a start may lie in a flat
/// tail, where steps are useless, or have so huge a loss that any decrement looks small.
bool worse_than_zero(const Sample& sample, const Link& link, const Vector& theta, double loss);

/// The factor of that loss's Hessian. Where the matrix has lost the ridge to rounding, as with huge
/// collinear features, the factor is rebuilt row by row, which is slower and loses nothing.
Matrix hessian_factor(const Matrix& hessian, const Sample& sample, const Link& link, Ridge ridge,
                      const Vector& theta);

}  // namespace glbcore
