#pragma once

#include "linalg/dense.hpp"

namespace glbcore {

/// Minimises |t - center|^2 in A / 2 + labels log(1 + exp(x . t)) - successes x . t over a ball.
///
/// For a given multiplier of the constraint this is an equation in the one number x . t. Newton's
/// method on the multiplier, inside a bracket, does the rest. Repeated calls do not allocate.
class ProximalSolver {
 public:
  struct Term {
    const double* x;
    double labels, successes;
  };
  void solve(const Matrix& a, const Matrix& factor, const Vector& center, const Term& term,
             double radius, Vector& out);

 private:
  Matrix shifted_, factor_;
  Vector half_, image_, pull_;
};

}  // namespace glbcore
