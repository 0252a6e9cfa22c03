#include "glm/columns.hpp"

#include "glbcore/threads.hpp"
#include "platform/simd.hpp"

namespace glbcore {
namespace {

/// The rows that are scanned together, while they are in cache.
constexpr Index run_rows = 32;

/// Calls `use(j, width, low, high)` with the extremes of each pack of features in some rows.
template <typename Use>
void each_extremes(const Rows& rows, Index first, Index end, Use use) {
  for (Index j = 0, ahead = 0; j < rows.dim; j += lanes) {
    const Index width = std::min(lanes, rows.dim - j);
    Pack low = load_first(rows[first] + j, width), high = low;
    for (Index i = first + 1; i < end; ++i) {
      prefetch(rows[first], run_rows * rows.dim + (ahead += lanes));
      const Pack x = load_first(rows[i] + j, width);
      low = min(low, x);
      high = max(high, x);
    }
    use(j, width, low, high);
  }
}

}  // namespace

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

Range range_of(const SparseRows& rows) {
  Range range{Vector::Constant(rows.dim, HUGE_VAL), Vector::Constant(rows.dim, -HUGE_VAL)};
  const auto include = [&](Index j, double value) {
    range.low(j) = std::min(range.low(j), value);
    range.high(j) = std::max(range.high(j), value);
  };
  std::vector<Index> counts(static_cast<std::size_t>(rows.dim));
  for (Index k = rows.starts[0]; k < rows.starts[rows.count]; ++k) {
    include(rows.columns[k], rows.values[k]);
    ++counts[rows.columns[k]];
  }
  for (Index j = 0; j < rows.dim; ++j) {
    if (counts[j] < rows.count) include(j, 0.0);
  }
  return range;
}

Moments sums_of(const Rows& rows) {
  return accumulate({rows}, nullptr, nullptr, [](const Tile& tile) {
    std::fill_n(tile.coefficient, tile.count, 1.0);
    std::fill_n(tile.weight, tile.count, 1.0);
  });
}

Moments sums_of(const SparseRows& rows) {
  Moments sums;
  sums.gradient.setZero(rows.dim);
  sums.hessian.setZero(rows.dim, rows.dim);
  for (Index i = 0; i < rows.count; ++i) {
    rows.add_to(i, 1.0, sums.gradient.data());
    rows.add_square_to(i, 1.0, sums.hessian.data());
    if (i % 1024 == 0) checkpoint(1e6);
  }
  return sums;
}

const Values& Columns::operator[](Index j) {
  if (!sparse_.starts) {
    values_.assign(1, Values(static_cast<std::size_t>(dense_.count)));
    for (Index i = 0; i < dense_.count; ++i) values_[0][i] = dense_[i][j];
    return values_[0];
  }
  if (values_.empty()) {  // One pass serves all columns.
    values_.resize(static_cast<std::size_t>(sparse_.dim));
    for (Index k = sparse_.starts[0]; k < sparse_.starts[sparse_.count]; ++k)
      values_[sparse_.columns[k]].push_back(sparse_.values[k]);
    for (Values& column : values_) {
      if (static_cast<Index>(column.size()) < sparse_.count) column.push_back(0.0);
    }
  }
  return values_[j];
}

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

std::vector<SparseIndex> outlying_zeros(Index dim, const double* typical, const double* reach) {
  std::vector<SparseIndex> columns;
  for (SparseIndex j = 0; j < dim; ++j) {
    if (std::abs(typical[j]) > reach[j]) columns.push_back(j);
  }
  return columns;
}

std::vector<Index> outlying_rows(const SparseRows& rows, const double* typical,
                                 const double* reach) {
  const std::vector<SparseIndex> zeros = outlying_zeros(rows.dim, typical, reach);
  std::vector<Index> found;
  for (Index i = 0; i < rows.count; ++i) {
    bool is_out = false;
    rows.each_entry(
        i, zeros, [&](SparseIndex j, double x) { is_out |= std::abs(x - typical[j]) > reach[j]; });
    if (is_out) found.push_back(i);
  }
  return found;
}

}  // namespace glbcore
