#include "decide/candidates.hpp"
#include "glbcore/quadratic_form.hpp"
#include "linalg/diagonal_bound.hpp"

namespace glbcore {

void Candidates::screen(const Bound& bound, Index places) {
  const Index dim = rule_->dim, size = set_.size;
  double* diagonal = differences_.reserve(2 * dim);
  diagonal_bound(bound.factor, dim, diagonal);
  const Rows rows{set_.features, size, dim, nullptr, set_.singles};
  screen_rows(bound.theta, diagonal, rows, means_, radii_);
  // A low ceiling proves that a row's features are in range.
  const double safe = set_.limit * set_.limit * VectorView(diagonal, dim).minCoeff();
  if (set_.limit > 0.0 && !all_within(radii_, size, 0.0, safe) && !all_within(rows, set_.limit))
    throw OutOfRange{};
  constexpr double nothing = -std::numeric_limits<double>::infinity();
  for (Index i = 0; set_.available && i < size; ++i)
    means_[i] = set_.available[i] ? means_[i] : nothing;
  // Whichever arms take the earlier places, one of these is left, as a rival to all others.
  double top = 0.0, ceiling = 0.0;
  if (places == 1) {
    top = VectorView(means_, size).maxCoeff();
    ceiling = radii_[std::min(std::find(means_, means_ + size, top) - means_, size - 1)];
  } else {
    top = least_of_best(means_, size, places, chances_);
    ceiling = largest_of(
        size, [&](Index i) { return if_at_most(top, load(means_ + i), load(radii_ + i), 0.0); });
  }
  const Contention contention(*rule_, bound.width[0]);
  count_ = 0;
  for (Index first = 0; first < size; first += lanes) {
    const Pack holds = contention.holds(load(means_ + first), load(radii_ + first), top, ceiling);
    for (auto marks = lanes_at_most(1.0, holds); marks != 0; marks &= marks - 1) {
      const Index i = first + lowest_bit(marks);
      if (i < size && (!set_.available || set_.available[i])) arms_[count_++] = i;
    }
  }
  // Only numbers that are not finite leave too few.
  if (count_ < places) offer_all();
}

}  // namespace glbcore
