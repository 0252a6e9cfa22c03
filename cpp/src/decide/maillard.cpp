#include "decide/maillard.hpp"

#include <numeric>

#include "linalg/quadratic_form.hpp"

namespace glbcore {
namespace {

// Both write each arm's gap to `means`, and that gap's variance to `spreads`.

void gaps_per_arm(Candidates& c, const Bound& bound) {
  c.score(bound.theta, bound.factor);
  const Index best = std::max_element(c.means, c.means + c.count) - c.means;
  const double mean = c.means[best], variance = c.spreads[best];
  for (Index i = 0; i < c.count; ++i) {
    c.means[i] -= mean;
    c.spreads[i] += variance;
  }
}

void gaps_shared(Candidates& c, const Bound& bound) {
  const Index dim = c.rule->dim;
  const auto arm = [&](Index i) { return VectorView(c.set.features + c.arms[i] * dim, dim); };
  for (Index i = 0; i < c.count; ++i) c.means[i] = arm(i).dot(VectorView(bound.theta, dim));
  const VectorView best = arm(std::max_element(c.means, c.means + c.count) - c.means);
  constexpr Index chunk = 24 * lanes;
  double* differences = c.scratch.reserve(chunk * dim);
  for (Index first = 0; first < c.count; first += chunk) {
    const Index count = std::min(chunk, c.count - first);
    for (Index i = 0; i < count; ++i)
      Eigen::Map<Vector>(differences + i * dim, dim) = arm(first + i) - best;
    quadratic_forms(bound.theta, bound.factor, {differences, count, dim}, c.means + first,
                    c.spreads + first, c.tile);
  }
}

}  // namespace

void maillard_sampling(Candidates& c, const Bound& bound) {
  c.rule->n_arms > 0 ? gaps_per_arm(c, bound) : gaps_shared(c, bound);
  for (Index i = 0; i < c.count; i += lanes)
    store(c.chances + i, maillard_weight(load(c.means + i), load(c.spreads + i), bound.width[0]));
  double total = std::accumulate(c.chances, c.chances + c.count, 0.0);
  if (!(total > 0.0)) {  // The scores are not finite.
    std::fill_n(c.chances, c.count, 1.0);
    total = static_cast<double>(c.count);
  }
  Eigen::Map<Vector>(c.chances, c.count) *= 1.0 / total;
}

}  // namespace glbcore
