#include "decide/ucb_small_sets.hpp"

#include "decide/chances.hpp"
#include "linalg/quadratic_form.hpp"

namespace glbcore {

bool SmallSetUcb::suits(const Rule& rule) {
  // With more features, an arm's score depends in its last bits on the size of its set.
  if (rule.n_arms > 0 || rule.dim > 8 || rule.floor > 0.0 || !rule.ucb || rule.ucb->on_mean ||
      rule.eliminations.size() > 1)
    return false;
  return !rule.warm_up ||
         (!rule.eliminations.empty() && rule.warm_up->factor == rule.eliminations[0].factor);
}

template <Index Dim>
double SmallSetUcb::score_narrow(const Rule& rule, const Rows& rows) {
  const Bound index = rule.ucb->bound;
  const Bound* warm_up_bound = rule.eliminations.empty() ? nullptr : rule.eliminations.data();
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
    if (!warm_up_bound) continue;
    store(warm_up_means_ + first, narrow_mean(warm_up_bound->theta, x));
    store(warm_up_norms_ + first, sqrt(narrow_variance(warm_up_bound->factor, x)));
  }
  return sum(squares);
}

double SmallSetUcb::score_arms(const Rule& rule, Rows rows) {
  static constexpr double (SmallSetUcb::* narrow[])(const Rule&, const Rows&) = {
      &SmallSetUcb::score_narrow<1>, &SmallSetUcb::score_narrow<2>, &SmallSetUcb::score_narrow<3>,
      &SmallSetUcb::score_narrow<4>, &SmallSetUcb::score_narrow<5>, &SmallSetUcb::score_narrow<6>,
      &SmallSetUcb::score_narrow<7>, &SmallSetUcb::score_narrow<8>};
  const Index arms = rows.count, room = round_up(arms) + lanes;
  if (rows.singles) {
    double* copies = copies_.reserve_unset(arms * rows.dim);
    std::copy_n(rows.singles, arms * rows.dim, copies);
    rows = {copies, arms, rows.dim};
  }
  uppers_ = values_.reserve(3 * room);
  warm_up_means_ = uppers_ + room;
  warm_up_norms_ = warm_up_means_ + room;
  return (this->*narrow[rows.dim - 1])(rule, rows);
}

Index SmallSetUcb::winner(const Rule& rule, Index start, Index size) const {
  // These scores may differ from `Candidates`'s in the last bit, so it decides all that are close.
  const Index arm = sole_best(uppers_ + start, size, 100.0 * tie_tolerance);
  if (arm < 0 || rule.eliminations.empty()) return arm;
  const double *means = warm_up_means_ + start, *norms = warm_up_norms_ + start;
  const double width = rule.eliminations[0].width[0], upper = means[arm] + norms[arm] * width;
  const double probe_width = rule.warm_up ? rule.warm_up->width[0] : 0.0;
  // Neither a warm-up round nor a lower bound above the arm's upper one: both terms are negative.
  const double alarm = largest_of(size, [&](Index i) {
    return max(load(norms + i) * probe_width - 1.0,
               load(means + i) - load(norms + i) * width - upper);
  });
  return alarm < -tie_tolerance ? arm : -1;
}

}  // namespace glbcore
