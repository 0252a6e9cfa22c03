// The prior's variances and the dispersion, as the evidence updates them.
//
//   v <- (sum of the squared estimates) / (the number of parameters that the data determine)
//
// Source: MacKay, "Bayesian Interpolation" (1992).
#pragma once

#include "glm/arrowhead.hpp"
#include "glm/null_model.hpp"

namespace glbcore {

class Evidence {
 public:
  /// `start` may be null only if the prior is to be learnt.
  Evidence(const Hyperprior& hyperprior, const NullModel& null, const Standardiser& standard,
           const Prior* start, bool learning, bool estimates_dispersion);

  Penalty penalty() const;
  /// The squared residuals over the slopes, allowing for the parameters that were fitted.
  void update_dispersion(const Standardised& data, const Expansion& here);
  /// Returns false, and changes nothing, if they have settled. A rough step's must settle further,
  /// so that the exact step after it finds nothing left to do.
  bool update_variances(const Parameters& point, const NewtonStep& newton, bool is_rough);

  Prior prior;

 private:
  Prior first_prior() const;

  const Hyperprior hyperprior_;
  const NullModel null_;
  const Index dim_;
  const double slopes_;
  const bool pooled_;
  double fitted_ = 1.0;  ///< The parameters that the data determine.
};

}  // namespace glbcore
