// Sampling an arm by an optimal design.
//
//   scaled arm   v = x sqrt(slope(x . theta) / exp(min(cap, width |Wx|)))
//   chance(x)    = g(v) / 2 + sum over the stages of weight p_stage(v) / 2
//
// Here g is the G-optimal design of the scaled arms. The stages are the parts of a distributional
// design, and p_stage(v) is in proportion to |W_stage v|^(2 exponent). A rule without stages plays
// g alone. design/ has the solver of g, and the learning of the stages. The paper's cap is 2RS,
// and the default preset's is 0.
//
// Cost: one G-optimal design, and O(Kd^2) for each stage.
// Source: line 13 of Algorithm 1 of Sawarni, Das, Barman and Sinha (2024).
#pragma once

#include "decide/candidates.hpp"

namespace glbcore {

/// Writes to `scales` the factor by which the design scales each arm.
void scale_arms(Candidates& candidates, const Design& design);

/// Writes each arm's chance.
void design_sampling(Candidates& candidates, const Design& design);

}  // namespace glbcore
