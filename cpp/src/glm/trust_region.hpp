#pragma once

#include "linalg/dense.hpp"

namespace glbcore {

/// The trust-region subproblem.
/// Minimises u'Au / 2 - b . u over |u| <= radius, for a positive semidefinite A.
///
/// On the boundary u = inverse(A + nu I) b. Newton's method on 1 / |u|, which is concave in nu,
/// climbs to the right nu from below (More and Sorensen, 1983). Repeated calls do not allocate.
class TrustRegionSolver {
 public:
  const Vector& solve(const Matrix& a, const Vector& b, double radius);

 private:
  Matrix shifted_, factor_;
  Vector half_, full_, u_;
};

}  // namespace glbcore
