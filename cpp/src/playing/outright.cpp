#include "playing/outright.hpp"

#include "algebra/score.hpp"
#include "playing/chances.hpp"

namespace glbcore {

bool Outright::suits(const Rule& rule) {
  // With more features, an arm's score depends in its last bits on the size of its set.
  if (rule.n_arms > 0 || rule.dim > 8 || rule.floor > 0.0 || !rule.optimism ||
      rule.optimism->on_mean || rule.filters.size() > 1)
    return false;
  return !rule.probe || (!rule.filters.empty() && rule.probe->factor == rule.filters[0].factor);
}

void Outright::score_arms(const Rule& rule, Rows rows) {
  const Index arms = rows.count, room = round_up(arms) + lanes;
  if (rows.singles) {
    double* copies = copies_.reserve_unset(arms * rows.dim);
    std::copy_n(rows.singles, arms * rows.dim, copies);
    rows = {copies, arms, rows.dim};
  }
  uppers_ = values_.reserve(3 * room);
  coarse_means_ = uppers_ + room;
  coarse_norms_ = coarse_means_ + room;

  const Bound& index = rule.optimism->bound;
  double* variances = coarse_norms_;
  score(index.theta, index.factor, rows, uppers_, variances, scratch_);
  const Pack width = index.width[0];
  for (Index i = 0; i < arms; i += lanes)
    store(uppers_ + i, load(uppers_ + i) + sqrt(load(variances + i)) * width);
  for (const Bound& coarse : rule.filters) {
    score(coarse.theta, coarse.factor, rows, coarse_means_, variances, scratch_);
    for (Index i = 0; i < arms; i += lanes) store(coarse_norms_ + i, sqrt(load(variances + i)));
  }
}

Index Outright::winner(const Rule& rule, Index start, Index size) const {
  // These scores may differ from `Evaluation`'s in the last bit, so it decides all that are close.
  const Index arm = sole_best(uppers_ + start, size, 100.0 * tie_tolerance);
  if (arm < 0 || rule.filters.empty()) return arm;
  const double *means = coarse_means_ + start, *norms = coarse_norms_ + start;
  const double width = rule.filters[0].width[0], upper = means[arm] + norms[arm] * width;
  const double probe_width = rule.probe ? rule.probe->width[0] : 0.0;
  // Neither a probe nor a lower bound above the arm's upper one: both terms are negative.
  const double alarm = largest_of(size, [&](Index i) {
    return max(load(norms + i) * probe_width - 1.0,
               load(means + i) - load(norms + i) * width - upper);
  });
  return alarm < -tie_tolerance ? arm : -1;
}

}  // namespace glbcore
