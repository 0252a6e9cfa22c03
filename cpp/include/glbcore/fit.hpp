#pragma once

#include "glbcore/link.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// Minimises the summed loss plus ridge/2 |theta|^2 by Newton's method with a line search.
///
/// It stops when the squared Newton decrement is below `tolerance` times the size of the loss,
/// and then takes that last step. `start` may be null.
Estimate fit(const Sample& sample, const Link& link, double ridge, const double* start,
             double tolerance);

}  // namespace glbcore
