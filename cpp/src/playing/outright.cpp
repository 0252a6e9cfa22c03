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

template <Index Dim>
double Outright::score_narrow(const Rule& rule, const Rows& rows) {
  const Bound index = rule.optimism->bound;
  const Bound* coarse = rule.filters.empty() ? nullptr : rule.filters.data();
  const Pack width = index.width[0];
  double* uppers = uppers_;
  Pack squares = 0.0;
  for (Index first = 0, count = rows.count; first < count; first += lanes) {
    Pack x[Dim];
    load_columns({rows.data, count, Dim}, first, x);
    GLBCORE_UNROLL
    for (Index j = 0; j < Dim; ++j) squares = madd(x[j], x[j], squares);
    store(uppers + first,
          madd(sqrt(narrow_variance(index.factor, x)), width, narrow_mean(index.theta, x)));
    if (!coarse) continue;
    store(coarse_means_ + first, narrow_mean(coarse->theta, x));
    store(coarse_norms_ + first, sqrt(narrow_variance(coarse->factor, x)));
  }
  return sum(squares);
}

double Outright::score_arms(const Rule& rule, Rows rows) {
  static constexpr double (Outright::* narrow[])(const Rule&, const Rows&) = {
      &Outright::score_narrow<1>, &Outright::score_narrow<2>, &Outright::score_narrow<3>,
      &Outright::score_narrow<4>, &Outright::score_narrow<5>, &Outright::score_narrow<6>,
      &Outright::score_narrow<7>, &Outright::score_narrow<8>};
  const Index arms = rows.count, room = round_up(arms) + lanes;
  if (rows.singles) {
    double* copies = copies_.reserve_unset(arms * rows.dim);
    std::copy_n(rows.singles, arms * rows.dim, copies);
    rows = {copies, arms, rows.dim};
  }
  uppers_ = values_.reserve(3 * room);
  coarse_means_ = uppers_ + room;
  coarse_norms_ = coarse_means_ + room;
  return (this->*narrow[rows.dim - 1])(rule, rows);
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
