#pragma once

#include "glbcore/link.hpp"
#include "glbcore/types.hpp"

namespace glbcore {

/// The points center + W'u with |u| <= radius, W being the factor of the ellipsoid's shape.
struct Ellipsoid {
  const double* center;
  const double* factor;
  double radius;
};

/// Brings `theta`, which lies outside `region`, into it. The sample picks no rows.
///
/// The convex answer is the best fit inside the region. Otherwise that point starts a descent on
/// |g(t) - g(theta)| in inverse(H(t)), where g(t) = sum of mean(x . t) x + ridge t and H = dg/dt.
Estimate project(const Sample& sample, const Link& link, double ridge, const double* theta,
                 const Ellipsoid& region, bool convex);

}  // namespace glbcore
