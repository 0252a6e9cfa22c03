#include "glbcore/standardisation.hpp"

#include <algorithm>
#include <cmath>
#include <stdexcept>

#include "glbcore/range_check.hpp"
#include "glbcore/threads.hpp"
#include "glm/columns.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

/// Smaller values and differences count as none, so that their squares stay in range.
constexpr double least_feature = 1e-50;
constexpr Index sample_rows = 256;

double dot(const Rows& rows, Index i, const Vector& u) {
  return VectorView(rows[i], rows.dim).dot(u);
}
double dot(const SparseRows& rows, Index i, const Vector& u) { return rows.dot(i, u.data()); }

/// A constant feature, by preference a 1; or else features of one sign that add up to a constant.
template <typename AnyRows>
Vector find_intercept(const AnyRows& rows, const Range& range) {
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

  const Moments sums = sums_of(rows);
  Matrix normal = inverse_size.asDiagonal() * sums.hessian * inverse_size.asDiagonal();
  normal.diagonal() = normal.diagonal().array() * (1.0 + 1e-9) + 1e-9;
  Matrix factor;
  force_factor(normal, factor);
  const Vector u =
      inverse_size.cwiseProduct(solve(factor, inverse_size.cwiseProduct(sums.gradient)));
  for (Index i = 0; i < rows.count; ++i) {
    if (!(std::abs(dot(rows, i, u) - 1.0) < 1e-5)) return Vector::Zero(dim);
  }
  return u;
}

/// Pushes `reach` out along a heavy tail of a column, up to its first gap.
double follow_tail(const Values& column, double middle, double reach, double gap) {
  Values far;
  for (const double value : column) {
    const double distance = std::abs(value - middle);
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
template <typename AnyRows>
Matrix sample_of(const AnyRows& rows) {
  const Index count = std::min(rows.count, sample_rows);
  Matrix sample = Matrix::Zero(count, round_up(rows.dim));
  for (Index i = 0; i < count; ++i) {
    const Index first = i * rows.count / count, length = (i + 1) * rows.count / count - first;
    rows.read(first + i * i / 3 % length, &sample(i, 0));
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
void learn_column(Columns& columns, Index j, const Values& sample, const Range& range,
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
    reach = furthest > near ? follow_tail(columns[j], middle, near, outlier_rule.gap)
                            : std::max(near, outlier_rule.gap * furthest);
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

template <typename AnyRows>
Standardisation learn(const AnyRows& rows, const OutlierRule& outlier_rule) {
  const Values zeros(static_cast<std::size_t>(rows.dim));
  Standardisation standardisation{zeros, zeros, zeros, zeros};
  if (rows.count == 0) return standardisation;
  const Range range = range_of(rows);
  if (!in_range({range.low.data(), 1, rows.dim}) || !in_range({range.high.data(), 1, rows.dim}))
    throw std::invalid_argument("native core: invalid rows");
  const Vector intercept = find_intercept(rows, range);
  standardisation.intercept = to_values(intercept);
  const Matrix some = sample_of(rows);
  const Index count = some.rows();
  Columns columns(rows);
  Values sample(static_cast<std::size_t>(count)), packs(sample.size() * lanes);
  for (Index j = 0; j < rows.dim; ++j) {
    if (j % lanes == 0) {
      for (Index i = 0; i < count; ++i) store(&packs[i * lanes], load(&some(i, j)));
      sort_lanes(packs.data(), count);
    }
    for (Index i = 0; i < count; ++i) sample[i] = packs[i * lanes + j % lanes];
    learn_column(columns, j, sample, range, outlier_rule, !intercept.isZero(0.0), standardisation);
    checkpoint(static_cast<double>(8 * rows.count));
  }
  return standardisation;
}

}  // namespace

Standardisation learn_standardisation(const Rows& rows, const OutlierRule& outlier_rule) {
  return learn(rows, outlier_rule);
}

Standardisation learn_standardisation(const SparseRows& rows, const OutlierRule& outlier_rule) {
  return learn(rows, outlier_rule);
}

}  // namespace glbcore
