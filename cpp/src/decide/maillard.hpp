// Maillard sampling, whose chances have a closed form.
//
//   weight(x) = exp(-gap^2 / (2 width^2 variance))
//
// The gap is how far x . theta lies below that of the best-looking arm. Its variance is
// |W(x - best)|^2 with a shared model, and the sum of the two arms' with a model per arm.
//
// Cost: O(Kd^2) for K arms.
// Source: Maillard (2011), and Bian and Jun (2022). Using the gap's own variance is ours.
#pragma once

#include "decide/candidates.hpp"

namespace glbcore {

/// An arm whose weight is below exp(-this) has no chance: a draw has only 53 bits.
constexpr double largest_exponent = 40.0;

/// Single decisions, batches of contexts and slates all weigh their arms by this.
GLBCORE_INLINE Pack maillard_weight(Pack gap, Pack variance, double width) {
  const Pack exponent = gap * gap / max(variance * (2.0 * width * width), 1e-300);
  return if_at_most(exponent, largest_exponent, moderate_exp(-min(exponent, largest_exponent)),
                    0.0);
}

/// Writes each arm's chance.
void maillard_sampling(Candidates& candidates, const Bound& bound);

}  // namespace glbcore
