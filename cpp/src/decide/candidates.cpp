#include "decide/candidates.hpp"

#include <numeric>

#include "decide/per_arm.hpp"
#include "decide/screening.hpp"
#include "decide/sparse_scores.hpp"
#include "glbcore/standardisation.hpp"
#include "linalg/quadratic_form.hpp"

namespace glbcore {

void Candidates::start(const Rule& given_rule, const ArmSet& given_set, Index places) {
  rule = &given_rule;
  set = given_set;
  const Index room = round_up(set.size);
  means = values_.reserve(4 * room);
  spreads = means + room;
  scales = spreads + room;
  chances = scales + room;
  if (static_cast<Index>(arms.size()) < set.size) arms.resize(static_cast<std::size_t>(set.size));
  if (set.sparse.starts) return start_sparse();
  rule->screens(set.size) ? screen(*this, places) : offer_all();
  if (set.singles || rule->typical) copy_features();
}

/// Only a sole bound is scored on sparse rows. For any other rule they are filled in.
void Candidates::start_sparse() {
  offer_all();
  const SparseRows given = set.sparse;
  const double *typical = rule->typical, *reach = rule->reach;
  if (!rule->sparse_scores) {
    double* copies = copies_.reserve_unset(given.count * given.dim);
    for (Index i = 0; i < given.count; ++i) given.read(i, copies + i * given.dim);
    if (typical) replace_outliers(copies, given.dim, typical, reach, copies);
    set = {copies, set.size, set.available};
  } else if (typical) {
    sparse_scratch.clear();
    given.each_entry(0, rule->outlying_zeros, [&](SparseIndex j, double x) {
      sparse_scratch.add(j, std::abs(x - typical[j]) > reach[j] ? typical[j] : x);
    });
    sparse_scratch.end_row();
    set.sparse = sparse_scratch.rows(given.dim);
  }
}

void Candidates::offer_all() {
  count = set.size;
  std::iota(arms.data(), arms.data() + count, Index{0});
  if (set.available) keep_if([&](Index i) { return set.available[i] != 0; });
}

/// Widens the rows of the arms in play, each at its own place, and replaces a context's outliers.
void Candidates::copy_features() {
  const Index dim = rule->dim, rows = rule->n_arms > 0 ? 1 : set.size;
  const Rows given{set.features, rows, dim, nullptr, set.singles};
  double* copies = copies_.reserve_unset(rows * dim);
  if (count == set.size || rule->n_arms > 0) {
    Rows{set.features, 1, rows * dim, nullptr, set.singles}.read(0, copies);
  } else {
    for (Index i = 0; i < count; ++i) given.read(arms[i], copies + arms[i] * dim);
  }
  if (rule->typical) replace_outliers(copies, dim, rule->typical, rule->reach, copies);
  set.features = copies;
}

void Candidates::score(const double* theta, const double* factor) {
  const Index dim = rule->dim;
  if (set.sparse.starts) {
    for (Index i = 0; i < count; ++i) {
      const Index block = rule->n_arms > 0 ? arms[i] : 0, row = arms[i] - block;
      means[i] = rule->sparse_scores->mean(set.sparse, row, block);
      spreads[i] = rule->sparse_scores->variance(set.sparse, row, block);
    }
    return;
  }
  if (rule->n_arms == 0) {
    const Rows rows{set.features, count, dim, count < set.size ? arms.data() : nullptr};
    return quadratic_forms(theta, factor, rows, means, spreads, tile);
  }
  if (rule->per_arm) {
    rule->per_arm->score(set.features, means, spreads);
    for (Index i = 0; count < set.size && i < count; ++i) {
      means[i] = means[arms[i]];
      spreads[i] = spreads[arms[i]];
    }
    return;
  }
  for (Index i = 0; i < count; ++i) {
    double mean[lanes], variance[lanes];
    quadratic_forms(theta ? theta + arms[i] * dim : nullptr, factor + arms[i] * dim * dim,
                    {set.features, 1, dim}, mean, variance, tile);
    if (theta) means[i] = mean[0];
    spreads[i] = variance[0];
  }
}

void Candidates::score_interval(const Bound& bound) {
  score(bound.theta, bound.factor);
  const Pack width = rule->n_arms == 0 ? bound.width[0] : 1.0;
  double* radii = spreads;
  for (Index i = 0, end = count; i < end; i += lanes)
    store(radii + i, sqrt(load(radii + i)) * width);
  for (Index i = 0; rule->n_arms > 0 && i < count; ++i) radii[i] *= bound.width[arms[i]];
}

void Candidates::raise_to_floor() {
  if (rule->floor == 0.0) return;
  scatter(chances, 0.0, means);
  offer_all();
  for (Index i = 0; i < count; ++i) chances[i] = means[arms[i]];
  for (Index i = 0; i < count; i += lanes)
    store(chances + i, with_floor(load(chances + i), static_cast<double>(count), rule->floor));
}

void Candidates::scatter(const double* values, double otherwise, double* out) const {
  std::fill_n(out, set.size, otherwise);
  for (Index i = 0; i < count; ++i) out[arms[i]] = values[i];
}

Choice Candidates::draw(double uniform, bool is_warm_up) const {
  const Index chosen = draw_place(count, uniform, [this](Index i) { return chances[i]; });
  return {arms[chosen], chances[chosen], is_warm_up};
}

}  // namespace glbcore
