#include "glbcore/range_check.hpp"

#include <atomic>

#include "glbcore/threads.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

/// The sum of `term(total, pack)` over the values' whole packs, in four independent chains.
template <typename T, typename Term>
double sum_over_packs(const T* values, Index count, Term term) {
  constexpr Index distance = 512;
  Pack sums[4] = {0.0, 0.0, 0.0, 0.0};
  Index i = 0;
  for (; i + 4 * lanes <= count; i += 4 * lanes) {
    GLBCORE_UNROLL
    for (Index k = 0; k < 4; ++k) sums[k] = term(sums[k], load(values + i + k * lanes));
    if (count < 16 * distance) continue;  // So few are in cache, or not worth the wait.
    GLBCORE_UNROLL
    for (Index k = 0; k < 4 * lanes; k += 64 / sizeof(T)) prefetch(values, i + distance + k);
  }
  for (; i + lanes <= count; i += lanes) sums[0] = term(sums[0], load(values + i));
  return sum((sums[0] + sums[1]) + (sums[2] + sums[3]));
}

template <typename T>
bool range_within(const T* values, Index count, double low, double high) {
  for (Index i = count / lanes * lanes; i < count; ++i) {
    if (!(values[i] >= low && values[i] <= high)) return false;
  }
  // Features are nearly always far inside their range, which one operation a pack can prove.
  const auto square = [](Pack total, Pack x) { return madd(x, x, total); };
  if (low == -high && high > 1e6 && sum_over_packs(values, count, square) < 0.5 * high * high)
    return true;
  // A value is within exactly when clamping leaves it as it is. NaN carries through the sum.
  const auto moved = [=](Pack total, Pack x) { return total + abs(x - min(max(x, low), high)); };
  return sum_over_packs(values, count, moved) == 0.0;
}

template <typename T>
bool within_in_parallel(const T* values, Index count, double low, double high) {
  constexpr Index chunk = 1 << 17;
  if (count <= chunk) return range_within(values, count, low, high);
  std::atomic<bool> within{true};
  parallel_for((count + chunk - 1) / chunk, 16.0 * static_cast<double>(count), [&](Index part) {
    if (!range_within(values + part * chunk, std::min(chunk, count - part * chunk), low, high))
      within = false;
  });
  return within;
}

}  // namespace

bool all_within(const double* values, Index count, double low, double high) {
  return within_in_parallel(values, count, low, high);
}

bool all_within(const float* values, Index count, double low, double high) {
  return within_in_parallel(values, count, low, high);
}

bool all_short(const Rows& rows, double limit) {
  const Index dim = rows.dim;
  Pack long_rows = 0.0;
  for (Index first = 0; first < rows.count; first += lanes) {
    Pack squares[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      const double* x = rows[std::min(first + i, rows.count - 1)];
      prefetch(x, 512);
      Index j = 0;
      for (squares[i] = 0.0; j + lanes < dim; j += lanes)
        squares[i] = madd(load(x + j), load(x + j), squares[i]);
      const Pack rest = load_first(x + j, dim - j);
      squares[i] = madd(rest, rest, squares[i]);
    }
    long_rows = long_rows + if_at_most(sum_each(squares), limit, 0.0, 1.0);
  }
  return sum(long_rows) == 0.0;
}

}  // namespace glbcore
