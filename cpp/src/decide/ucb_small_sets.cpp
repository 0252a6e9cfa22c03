#include "decide/ucb_small_sets.hpp"

#include "decide/ucb.hpp"
#include "linalg/quadratic_form.hpp"

namespace glbcore {
namespace {

template <Index Dim>
void narrow_upper_bounds(const Bound bound, const Rows rows, double* out) {
  const Pack width = bound.width[0];
  for (Index first = 0; first < rows.count; first += lanes) {
    Pack x[Dim];
    load_columns({rows.data, rows.count, Dim}, first, x);
    store(out + first,
          madd(sqrt(narrow_variance(bound.factor, x)), width, narrow_mean(bound.theta, x)));
  }
}

}  // namespace

// With more features, an arm's score depends in its last bits on the size of its set.
bool SmallSetUcb::suits(const Rule& rule) {
  return rule.ucb && rule.sole_bound() && rule.n_arms == 0 && rule.dim <= 8;
}

void SmallSetUcb::score(const Bound& bound, Rows rows) {
  static constexpr decltype(&narrow_upper_bounds<1>) by_dim[] = {
      narrow_upper_bounds<1>, narrow_upper_bounds<2>, narrow_upper_bounds<3>,
      narrow_upper_bounds<4>, narrow_upper_bounds<5>, narrow_upper_bounds<6>,
      narrow_upper_bounds<7>, narrow_upper_bounds<8>};
  if (rows.singles) {
    double* copies = copies_.reserve_unset(rows.count * rows.dim);
    std::copy_n(rows.singles, rows.count * rows.dim, copies);
    rows = {copies, rows.count, rows.dim};
  }
  uppers_ = values_.reserve(round_up(rows.count) + lanes);
  by_dim[rows.dim - 1](bound, rows, uppers_);
}

Choice SmallSetUcb::draw(Index winner, Index size, double floor, double uniform) {
  if (floor == 0.0) return {winner, 1.0, false};
  const double most = largest(with_floor(1.0, static_cast<double>(size), floor));
  const auto chance_of = [=](Index i) { return i == winner ? most : floor; };
  const Index arm = draw_place(size, uniform, chance_of);
  return {arm, chance_of(arm), false};
}

std::optional<Index> SmallSetUcb::clear_winner(Index start, Index size) const {
  const double* scores = uppers_ + start;
  // These scores may differ from those of ucb.cpp in the last bit, so "near" is wider than a tie.
  const double near = least_tied_with(largest_of(size, [=](Index i) { return load(scores + i); }),
                                      100.0 * tie_tolerance);
  std::optional<Index> winner;
  for (Index first = 0; first < size; first += 64) {
    const Index bits = std::min<Index>(size - first, 64);
    std::uint64_t best = 0;
    for (Index i = 0; i < bits; i += lanes)
      best |= lanes_at_most(near, load(scores + first + i)) << i;
    best &= ~std::uint64_t{0} >> (64 - bits);
    if (best == 0) continue;
    if (winner || (best & (best - 1)) != 0) return std::nullopt;
    winner = first + lowest_bit(best);
  }
  return winner;
}

}  // namespace glbcore
