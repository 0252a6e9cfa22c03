#include "glbcore/standardisation.hpp"

#include <algorithm>
#include <cmath>

#include "glbcore/threads.hpp"
#include "glm/loss.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

/// Smaller values and differences count as none, so that their squares stay in range.
constexpr double least_feature = 1e-50;
constexpr Index sample_rows = 256;
/// The rows that are scanned together, while they are in cache.
constexpr Index run_rows = 32;

struct Range {
  Vector low, high;
};

/// Calls `use(j, width, low, high)` with the extremes of each pack of features in some rows.
template <typename Use>
void each_extremes(const Rows& rows, Index first, Index end, Use use) {
  for (Index j = 0; j < rows.dim; j += lanes) {
    const Index width = std::min(lanes, rows.dim - j);
    Pack low = load_first(rows[first] + j, width), high = low;
    for (Index i = first + 1; i < end; ++i) {
      const Pack x = load_first(rows[i] + j, width);
      low = min(low, x);
      high = max(high, x);
    }
    use(j, width, low, high);
  }
}

Range range_of(const Rows& rows) {
  Range range{VectorView(rows[0], rows.dim), VectorView(rows[0], rows.dim)};
  for (Index first = 0; first < rows.count; first += run_rows) {
    const Index end = std::min(first + run_rows, rows.count);
    each_extremes(rows, first, end, [&](Index j, Index width, Pack low, Pack high) {
      store_first(&range.low(j), min(low, load_first(&range.low(j), width)), width);
      store_first(&range.high(j), max(high, load_first(&range.high(j), width)), width);
    });
  }
  return range;
}

/// A constant feature, by preference a 1; or else features of one sign that add up to a constant.
Vector find_intercept(const Rows& rows, const Range& range) {
  const Index dim = rows.dim;
  Index constant = -1;
  Vector inverse_size = Vector::Zero(dim);
  for (Index j = 0; j < dim; ++j) {
    const double low = range.low(j), high = range.high(j), size = std::max(high, -low);
    if (size < least_feature) continue;
    if (low == high && (constant < 0 || (low == 1.0 && range.low(constant) != 1.0))) constant = j;
    if (low >= 0.0 || high <= 0.0) inverse_size(j) = 1.0 / size;
  }
  if (constant >= 0) return Vector::Unit(dim, constant) / range.low(constant);
  if ((inverse_size.array() > 0.0).count() < 2) return Vector::Zero(dim);

  const Moments sums = accumulate({rows}, nullptr, nullptr, [](const Tile& tile) {
    std::fill_n(tile.coefficient, tile.count, 1.0);
    std::fill_n(tile.weight, tile.count, 1.0);
  });
  Matrix normal = inverse_size.asDiagonal() * sums.hessian * inverse_size.asDiagonal();
  normal.diagonal() = normal.diagonal().array() * (1.0 + 1e-9) + 1e-9;
  Matrix factor;
  force_factor(normal, factor);
  const Vector u =
      inverse_size.cwiseProduct(solve(factor, inverse_size.cwiseProduct(sums.gradient)));
  for (Index i = 0; i < rows.count; ++i) {
    if (!(std::abs(VectorView(rows[i], dim).dot(u) - 1.0) < 1e-5)) return Vector::Zero(dim);
  }
  return u;
}

/// Pushes `reach` out along a heavy tail of column j, up to its first gap.
double follow_tail(const Rows& rows, Index j, double middle, double reach, double gap) {
  Values far;
  for (Index i = 0; i < rows.count; ++i) {
    const double distance = std::abs(rows[i][j] - middle);
    if (gap * distance > reach) far.push_back(distance);
  }
  std::sort(far.begin(), far.end());
  for (std::size_t i = 0; i < far.size() && far[i] <= reach; ++i)
    reach = std::max(reach, gap * far[i]);
  return reach;
}

/// The median of rising values, without the `codes` that are largest in size.
double middle_of(const Values& distinct, Index codes) {
  std::size_t low = 0, high = distinct.size() - 1;
  for (Index i = 0; i < codes && low < high; ++i) -distinct[low] > distinct[high] ? ++low : --high;
  return distinct[(low + high) / 2];
}

/// The mean of the values within `reach` of `middle`, less `middle`.
double mean_near(const Values& values, double middle, double reach) {
  double total = 0.0, count = 0.0;
  for (const double value : values) {
    if (std::abs(value - middle) > reach) continue;
    total += value - middle;
    count += 1.0;
  }
  return total / std::max(count, 1.0);
}

/// One row from each stretch, at a place that varies in case the rows follow a pattern.
std::vector<const double*> sample_of(const Rows& rows) {
  const Index count = std::min(rows.count, sample_rows);
  std::vector<const double*> sample;
  for (Index i = 0; i < count; ++i) {
    const Index first = i * rows.count / count, length = (i + 1) * rows.count / count - first;
    sample.push_back(rows[first + i * i / 3 % length]);
  }
  return sample;
}

/// Sorts each lane on its own, by Batcher's merge exchange (Knuth's Algorithm 5.2.2M).
void sort_lanes(double* packs, Index count) {
  Index top = 1;
  while (2 * top < count) top *= 2;
  for (Index p = top; p > 0; p /= 2) {
    for (Index q = top, r = 0, d = p; d > 0; d = q - p, q /= 2, r = p) {
      // Every i whose bit p is r is compared with i + d.
      for (Index i = r; i + d < count; i = (((i | p) + 1) & ~p) | r) {
        const Pack a = load(packs + i * lanes), b = load(packs + (i + d) * lanes);
        store(packs + i * lanes, min(a, b));
        store(packs + (i + d) * lanes, max(a, b));
      }
    }
  }
}

/// The greatest distance of rising values from `middle`, once the `furthest` few are left out.
double distance_without(const Values& values, double middle, Index furthest) {
  std::size_t low = 0, high = values.size() - 1;
  for (Index i = 0; i < furthest; ++i)
    middle - values[low] > values[high] - middle ? ++low : --high;
  return std::max(middle - values[low], values[high] - middle);
}

/// `sample` has some of column j's values, in rising order.
void learn_column(const Rows& rows, Index j, const Values& sample, const Range& range,
                  const OutlierRule& outlier_rule, bool centred, Standardisation& standardisation) {
  Values distinct(sample.size() + 2, range.low(j));
  *std::copy(sample.begin(), sample.end(), distinct.begin() + 1) = range.high(j);
  distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());

  const double middle = middle_of(distinct, outlier_rule.codes);
  const Index n = std::count_if(distinct.begin(), distinct.end(), [middle](double value) {
    return std::abs(value - middle) >= least_feature;
  });
  const Index bulk = std::max<Index>(n - std::max(outlier_rule.codes, n / 10), 1);
  double near = 0.0, reach = 0.0;
  if (n > 0) {
    const double furthest = std::max(middle - distinct.front(), distinct.back() - middle);
    near = outlier_rule.distance * distance_without(distinct, middle, n - bulk);
    reach = outlier_rule.gap * furthest > near
                ? follow_tail(rows, j, middle, near, outlier_rule.gap)
                : near;
  }

  const double shift = mean_near(sample, middle, reach);
  standardisation.typical[j] = middle + shift;
  standardisation.reach[j] = reach + std::abs(shift);

  // The spread of the distinct values, so that a rare category does not count as a large one.
  const double center = centred ? middle + mean_near(distinct, middle, near) : 0.0;
  double squares = 0.0, counted = 0.0;
  for (const double value : distinct) {
    if (std::abs(value - middle) > near) continue;
    squares += (value - center) * (value - center);
    counted += 1.0;
  }
  const double scale = std::sqrt(squares / counted);
  standardisation.scale[j] = scale >= least_feature ? scale : 0.0;
}

}  // namespace

Index first_outlier(const Rows& rows, Index start, const double* typical, const double* reach) {
  const auto has_outlier = [&](Index first, Index end) {
    Pack outliers = 0.0;
    each_extremes(rows, first, end, [&](Index j, Index width, Pack low, Pack high) {
      const Pack middle = load_first(typical + j, width);
      outliers =
          if_at_most(max(high - middle, middle - low), load_first(reach + j, width), outliers, 1.0);
    });
    return largest(outliers) > 0.0;
  };
  for (Index first = start; first < rows.count; first += run_rows) {
    if (!has_outlier(first, std::min(first + run_rows, rows.count))) continue;
    for (Index i = first; i < rows.count; ++i) {
      if (has_outlier(i, i + 1)) return i;
    }
  }
  return rows.count;
}

Standardisation learn_standardisation(const Rows& rows, const OutlierRule& outlier_rule) {
  const Values zeros(static_cast<std::size_t>(rows.dim));
  Standardisation standardisation{zeros, zeros, zeros, zeros};
  if (rows.count == 0) return standardisation;
  const Range range = range_of(rows);
  const Vector intercept = find_intercept(rows, range);
  standardisation.intercept = to_values(intercept);
  const std::vector<const double*> some = sample_of(rows);
  const auto count = static_cast<Index>(some.size());
  Values sample(some.size()), packs(some.size() * lanes);
  for (Index j = 0; j < rows.dim; ++j) {
    if (j % lanes == 0) {
      for (Index i = 0; i < count; ++i)
        store(&packs[i * lanes], load_first(some[i] + j, std::min(lanes, rows.dim - j)));
      sort_lanes(packs.data(), count);
    }
    for (Index i = 0; i < count; ++i) sample[i] = packs[i * lanes + j % lanes];
    learn_column(rows, j, sample, range, outlier_rule, !intercept.isZero(0.0), standardisation);
    checkpoint(static_cast<double>(8 * rows.count));
  }
  return standardisation;
}

}  // namespace glbcore
