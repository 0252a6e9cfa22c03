#pragma once

namespace glbcore {

/// Numbered as `Family.code` is on the Python side. `count` stays last.
enum class Family { logistic, probit, identity, poisson, count };

/// A mean function: the family's own, times `trials` (binomial rewards are logistic ones summed).
struct Link {
  Family family = Family::identity;
  double trials = 1.0;

  double mean(double z) const;
  double slope(double z) const;
};

}  // namespace glbcore
