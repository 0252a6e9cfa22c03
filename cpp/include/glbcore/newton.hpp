#pragma once

#include "glbcore/link.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// The penalty is the sum of ridge theta^2 / 2, with one ridge for all columns or one for each.
struct Ridge {
  Ridge(double ridge) : all(ridge) {}
  /// An entry may be zero if the data determine that coefficient, as they do an intercept.
  explicit Ridge(const double* ridges) : each(ridges) {}

  double all = 0.0;
  const double* each = nullptr;
};

/// Minimises the summed loss plus the penalty by Newton's method with a line search.
///
/// It stops when the squared Newton decrement is below `tolerance` times the size of the loss,
/// and then takes that last step. `start` may be null, and the rows may have either precision.
///
/// Large problems begin with quasi-Newton steps, and may end with them unless `with_hessian` is
/// set. The estimate then has no Hessian and no factor.
Estimate fit(const Sample& sample, const Link& link, Ridge ridge, const double* start,
             double tolerance, bool with_hessian = true);

/// The loss around a point, without a penalty. Those of several samples add up.
struct Loss {
  double value;
  double magnitude;  ///< The sum of the terms' sizes.
  Values gradient, hessian;
};
Loss loss_around(const Sample& sample, const Link& link, const double* theta);

}  // namespace glbcore
