#pragma once

#include "glm/standard_features.hpp"

namespace glbcore {

/// The fit that has an intercept and no features.
struct NullModel {
  double base;        ///< The z at which the link has their mean.
  double span;        ///< The variance of z that is a large effect.
  double dispersion;  ///< About that mean.
};

/// A `dispersion` that is not zero is taken as known.
NullModel null_model(const Standardised& data, const Link& link, bool has_intercept,
                     double dispersion);

}  // namespace glbcore
