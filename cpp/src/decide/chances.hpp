// The arithmetic of a decision. Single and bulk calls share it, so their chances agree to the bit.
#pragma once

#include <functional>
#include <limits>

#include "glbcore/rule.hpp"
#include "platform/simd.hpp"

namespace glbcore {

/// Scores this close, relatively, are tied. Symmetric arms then tie on every instruction set.
constexpr double tie_tolerance = 1e-11;
/// An arm whose weight is below exp(-this) has no chance: a draw has only 53 bits.
constexpr double largest_exponent = 40.0;

/// The largest of `count` values, of which `pack_at(i)` gives a pack from the i-th on.
template <typename PackAt>
GLBCORE_INLINE double largest_of(Index count, PackAt pack_at) {
  const Pack nothing = -std::numeric_limits<double>::infinity();
  const Index last = (count - 1) / lanes * lanes;
  const auto rest = static_cast<double>(count - 1 - last);
  Pack best = if_at_most(lane_numbers(), rest, pack_at(last), nothing);
  for (Index i = 0; i < last; i += lanes) best = max(best, pack_at(i));
  return largest(best);
}

/// The least of the `places` largest values, leaving out NaN. `heap` has room for that many.
inline double least_of_best(const double* values, Index count, Index places, double* heap) {
  std::fill_n(heap, places, -std::numeric_limits<double>::infinity());
  for (Index i = 0; i < count; ++i) {
    while (i % lanes == 0 && i + lanes < count && lanes_at_most(heap[0], load(values + i)) == 0)
      i += lanes;
    if (!(values[i] > heap[0])) continue;
    std::pop_heap(heap, heap + places, std::greater<>());
    heap[places - 1] = values[i];
    std::push_heap(heap, heap + places, std::greater<>());
  }
  return heap[0];
}

GLBCORE_INLINE double least_tied_with(double best, double tolerance = tie_tolerance) {
  return best - tolerance * std::abs(best);
}

/// The place of the best score, with no branch on where it stands; negative if there is a tie.
/// Whole packs are read.
GLBCORE_INLINE Index sole_best(const double* scores, Index count,
                               double tolerance = tie_tolerance) {
  const double tied =
      least_tied_with(largest_of(count, [=](Index i) { return load(scores + i); }), tolerance);
  Index place = -1;
  for (Index first = 0; first < count; first += 64) {
    const Index size = std::min<Index>(count - first, 64);
    std::uint64_t winners = 0;
    for (Index i = 0; i < size; i += lanes)
      winners |= lanes_at_most(tied, load(scores + first + i)) << i;
    winners &= ~std::uint64_t{0} >> (64 - size);
    if (winners == 0) continue;
    if (place >= 0 || (winners & (winners - 1)) != 0) return -1;
    place = first + lowest_bit(winners);
  }
  return place;
}

GLBCORE_INLINE Pack maillard_weight(Pack gap, Pack variance, double width) {
  const Pack exponent = gap * gap / max(variance * (2.0 * width * width), 1e-300);
  return if_at_most(exponent, largest_exponent, moderate_exp(-min(exponent, largest_exponent)),
                    0.0);
}

/// Mixes in just enough uniform play to give each of the `available` arms the floor.
GLBCORE_INLINE Pack with_floor(Pack chance, Pack available, double floor) {
  return madd(max(madd(available, -floor, 1.0), 0.0), chance, floor);
}

/// The one bound that decides, if the rule has no other part but outliers and a floor.
inline const Bound* sole_bound(const Rule& rule) {
  if (rule.warm_up || !rule.eliminations.empty()) return nullptr;
  if (rule.ucb) return rule.ucb->on_mean ? nullptr : &rule.ucb->bound;
  return rule.maillard ? &*rule.maillard : nullptr;
}

/// Tells from ceilings on |Wx|^2 which arms a sole bound might give a chance.
class Contention {
 public:
  Contention(const Rule& rule, double width)
      : rival_(rule.ucb ? 0.0 : 1.0),
        // With a shared model, a gap's variance is at most twice the sum of the two arms'.
        reach_(width * width *
               (rule.ucb ? 1.0 : (rule.n_arms > 0 ? 2.0 : 4.0) * largest_exponent)) {}

  /// 1 for an arm that is still in contention, and 0 otherwise.
  GLBCORE_INLINE Pack holds(Pack mean, Pack ceiling, Pack best_mean, Pack best_ceiling) const {
    const Pack deficit = max(best_mean - abs(best_mean) * 1e-9 - mean, 0.0);
    const Pack limit = madd(madd(best_ceiling, rival_, ceiling), reach_, 1e-290);
    return if_at_most(limit, deficit * deficit, 0.0, 1.0);
  }

 private:
  double rival_, reach_;
};

}  // namespace glbcore
