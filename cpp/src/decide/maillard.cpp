#include "decide/maillard.hpp"

#include <numeric>

#include "decide/sparse_scores.hpp"
#include "linalg/quadratic_form.hpp"

namespace glbcore {
namespace {

// These write each arm's gap to `means`, and that gap's variance to `spreads`.

void gaps_per_arm(Candidates& c, const Bound& bound) {
  c.score(bound.theta, bound.factor);
  const Index best = std::max_element(c.means, c.means + c.count) - c.means;
  const double mean = c.means[best], variance = c.spreads[best];
  for (Index i = 0; i < c.count; ++i) {
    c.means[i] -= mean;
    c.spreads[i] += variance;
  }
}

void gaps_sparse(Candidates& c) {
  const SparseScores& scores = *c.rule->sparse_scores;
  const SparseRows& rows = c.set.sparse;
  for (Index i = 0; i < c.count; ++i) c.means[i] = scores.mean(rows, c.arms[i], 0);
  const Index best = c.arms[first_largest(c.means, c.count)];
  for (Index i = 0; i < c.count; ++i) {
    c.sparse_scratch.clear();
    c.sparse_scratch.add_difference(rows, c.arms[i], best);
    const SparseRows difference = c.sparse_scratch.rows(rows.dim);
    c.means[i] = scores.mean(difference, 0, 0);
    c.spreads[i] = scores.variance(difference, 0, 0);
  }
}

/// With few features the differences need never leave the registers.
template <Index Dim>
void gaps_narrow(Candidates& c, const Bound& bound) {
  const Rows rows{c.set.features, c.count, Dim, c.count < c.set.size ? c.arms.data() : nullptr};
  double *const means = c.means, *const spreads = c.spreads;
  Pack x[Dim];
  for (Index first = 0; first < rows.count; first += lanes) {
    load_columns(rows, first, x);
    store(means + first, narrow_mean(bound.theta, x));
  }
  const double* best = rows[first_largest(means, rows.count)];
  for (Index first = 0; first < rows.count; first += lanes) {
    load_columns(rows, first, x);
    GLBCORE_UNROLL
    for (Index j = 0; j < Dim; ++j) x[j] = x[j] - best[j];
    store(means + first, narrow_mean(bound.theta, x));
    store(spreads + first, narrow_variance(bound.factor, x));
  }
}

void gaps_shared(Candidates& c, const Bound& bound) {
  static constexpr decltype(&gaps_shared) narrow[] = {
      gaps_narrow<1>, gaps_narrow<2>, gaps_narrow<3>, gaps_narrow<4>,
      gaps_narrow<5>, gaps_narrow<6>, gaps_narrow<7>, gaps_narrow<8>};
  const Index dim = c.rule->dim;
  if (c.set.sparse.starts) return gaps_sparse(c);
  if (dim <= 8) return narrow[dim - 1](c, bound);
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
