#pragma once

#include "glbcore/link.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// Minimises the summed loss plus ridge/2 |theta|^2 by Newton's method with a line search.
///
/// It stops when the squared Newton decrement is below `tolerance` times the size of the loss,
/// and then takes that last step. `start` may be null, and the rows may have either precision.
///
/// Large problems begin with quasi-Newton steps, and may end with them unless `with_hessian` is
/// set. The estimate then has no Hessian and no factor.
Estimate fit(const Sample& sample, const Link& link, double ridge, const double* start,
             double tolerance, bool with_hessian = true);

/// The loss around a point, without a penalty. Those of several samples add up.
struct Loss {
  double value;
  double magnitude;  ///< The sum of the terms' sizes.
  Values gradient, hessian;
};
Loss loss_around(const Sample& sample, const Link& link, const double* theta);

}  // namespace glbcore
