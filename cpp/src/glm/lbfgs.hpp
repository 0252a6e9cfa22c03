// L-BFGS, for fits in which a Hessian costs several passes over the data.
//
// Cost: O(nd) for each step, where a Newton step costs O(nd^2).
// Source: Liu and Nocedal (1989). The choice among preconditioners is ours.
#pragma once

#include "glm/loss.hpp"

namespace glbcore {

/// One row from each of `count` equal stretches of the sample.
struct Thinned {
  Thinned(const Sample& whole, Index count);
  Thinned(const Thinned&) = delete;

  std::vector<Index> picks;
  Sample sample;
};

struct LbfgsResult {
  int iterations = 0;
  /// Whether the estimated decrement met the tolerance.
  bool converged = false;
  /// A Hessian with a smaller diagonal than this has collapsed, as it does on the flat side of a
  /// huge row. A small decrement then proves nothing.
  Vector least_diagonal;
};

/// Improves `theta` by L-BFGS, for as long as that is cheaper than Newton's
/// method. Its preconditioner is the Hessian's diagonal, the Hessian of thinned rows or the whole
/// one, chosen by cost. With `certify`, convergence includes the check of the diagonal.
LbfgsResult lbfgs(const Sample& sample, const Link& link, Ridge ridge, double tolerance,
                  bool certify, Vector& theta);

}  // namespace glbcore
