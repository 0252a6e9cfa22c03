// A fit under a Gaussian prior that is itself estimated from the data.
//
// The prior is stated for standard features: first the intercept u . x, which is zero if there is
// none, and then each feature, less its typical value if there is an intercept, over its scale.
// With a model per arm, theta_k = theta_0 + delta_k. A period adds its own shift to x . theta.
#pragma once

#include "glbcore/link.hpp"
#include "glbcore/standardisation.hpp"

namespace glbcore {

/// A block's parameters are independent, with these means and variances, given theta_0.
struct Prior {
  Values mean, variance;
  /// For each parameter, the rows that an arm must have seen before it counts as tried there.
  Values min_rows;
  double shared_variance;  ///< Of the slopes of theta_0.
  double period_variance;
  double dispersion;  ///< A reward's variance over the link's slope.
};

/// What is believed before any data. `Hyperprior` of the Python layer describes the fields.
struct Hyperprior {
  double intercept, shared_slopes, arm_intercept, arm_slopes, period, pooling, largest,
      dispersion_rows;
  double least_intercept, slope_inflation, trial_rows, trial_share, untried;
};

/// Rows that are no longer kept. `Past` of the Python layer describes the fields.
struct Past {
  const double* system = nullptr;  ///< Null if there are none.
  const double* seen = nullptr;
  double weight = 0.0, mean = 0.0, squares = 0.0, residuals = 0.0, slopes = 0.0;
};

struct Observations {
  Sample sample;  ///< A response is NaN while it is pending, and the row is then left out.
  const std::uint16_t* blocks;
  Index n_blocks;
  bool per_arm;
  const Index* period_starts;  ///< The first row of each period, rising from zero.
  Index n_periods;
  double dispersion;  ///< Zero if it is to be estimated.
  Past summarised;
  SparseRows sparse = {};  ///< If there are any, they stand in for the values of `sample.rows`.
};

/// Each block's estimate, and the factor of its precision given theta_0, in the features' units.
struct Posterior {
  double* theta;  ///< Also where the search starts.
  double* factor;
};

/// Fits all blocks, and the prior with them by MacKay's evidence updates. `start` may be null.
Prior learn_prior(const Observations& data, const Link& link,
                  const Standardisation& standardisation, const Hyperprior& hyperprior,
                  const Prior* start, const Posterior& out);

/// Fits the `wanted` blocks under a prior that was learnt before, without periods.
void fit_under_prior(const Observations& data, const Link& link,
                     const Standardisation& standardisation, const Hyperprior& hyperprior,
                     const Prior& prior, const std::uint8_t* wanted, const Posterior& out);

}  // namespace glbcore
