#include "glm/null_model.hpp"

#include <cmath>

namespace glbcore {
namespace {

double inverse_mean(const Link& link, double mean) {
  double low = -100.0, high = 60.0;
  for (int i = 0; i < 50; ++i)
    (link.mean(0.5 * (low + high)) < mean ? low : high) = 0.5 * (low + high);
  return 0.5 * (low + high);
}

// Rewards that are all alike show no spread, and then their own size, or 1, stands in.
NullModel estimated(const Standardised& data, const Link& link, bool has_intercept) {
  const Past& summarised = data.summarised;
  const double n = data.kept + summarised.weight;
  const double total = data.weighted_sum(data.reward_array()) + summarised.weight * summarised.mean;
  const double mean = n > 0.0 ? total / n : 0.0;
  const double size = std::abs(mean) > 1e-30 ? std::abs(mean) : 1.0;
  double spread = (data.weighted_sum((data.reward_array() - mean).square()) + summarised.squares +
                   summarised.weight * std::pow(summarised.mean - mean, 2)) /
                  std::max(n - 1.0, 1.0);
  if (!(spread > 1e-24 * size * size)) spread = size * size;
  if (link.family == Family::identity)
    return {mean, has_intercept ? spread : spread + mean * mean, spread};
  if (link.family != Family::poisson) {
    // One made-up trial at z = 0 keeps the mean inside the link's range.
    const double smoothed = (total + link.mean(0.0) / link.trials) / (n + 1.0 / link.trials);
    return {inverse_mean(link, smoothed), 1.0, 1.0};
  }
  const double rate = mean > 1e-30 ? mean : 1.0 / (n + 1.0);
  return {std::log(rate), 1.0, mean > 1e-30 ? spread / rate : 1.0};
}

}  // namespace

NullModel null_model(const Standardised& data, const Link& link, bool has_intercept,
                     double dispersion) {
  const NullModel model = estimated(data, link, has_intercept);
  return {has_intercept ? model.base : 0.0, model.span,
          dispersion > 0.0 ? dispersion : model.dispersion};
}

}  // namespace glbcore
