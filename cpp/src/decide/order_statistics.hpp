// The largest values of an array that has room for whole packs.
#pragma once

#include <functional>
#include <limits>

#include "platform/simd.hpp"

namespace glbcore {

constexpr double minus_infinity = -std::numeric_limits<double>::infinity();

/// The largest of `count` values, of which `pack_at(i)` gives a pack from the i-th on.
template <typename PackAt>
GLBCORE_INLINE double largest_of(Index count, PackAt pack_at) {
  const Index last = (count - 1) / lanes * lanes;
  const auto rest = static_cast<double>(count - 1 - last);
  Pack best = if_at_most(lane_numbers(), rest, pack_at(last), minus_infinity);
  for (Index i = 0; i < last; i += lanes) best = max(best, pack_at(i));
  return largest(best);
}

/// The place of the first of the largest values.
GLBCORE_INLINE Index first_largest(const double* values, Index count) {
  const double top = largest_of(count, [=](Index i) { return load(values + i); });
  for (Index first = 0; first < count; first += 64) {
    std::uint64_t found = 0;
    for (Index i = 0; i < std::min<Index>(count - first, 64); i += lanes)
      found |= lanes_at_most(top, load(values + first + i)) << i;
    if (found != 0) return std::min(first + lowest_bit(found), count - 1);
  }
  return 0;
}

/// The least of the `places` largest values, leaving out NaN. `heap` has room for that many.
inline double least_of_best(const double* values, Index count, Index places, double* heap) {
  std::fill_n(heap, places, minus_infinity);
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

}  // namespace glbcore
