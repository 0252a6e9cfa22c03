#include "fitting/standard.hpp"

#include <cmath>
#include <numeric>

#include "glbcore/runtime.hpp"

namespace glbcore {
namespace {

/// With a shared model, a feature that has never varied may mark an arm that was never tried. It
/// gets a scale this much smaller than any that is plausible, and so a very wide prior.
constexpr double unseen_scale = 1e-4;

/// Rotates the rows of a matrix with one row more than columns, until the first is zero and the
/// rest are lower triangular with a positive diagonal. Zeros that are in place cost nothing.
void rotate_to_lower(Matrix& m) {
  for (Index column = m.cols() - 1; column >= 0; --column) {
    double* pivot = &m(column + 1, 0);
    for (Index row = column; row >= 0; --row) {
      double* other = &m(row, 0);
      if (other[column] == 0.0) continue;
      const double length = std::hypot(pivot[column], other[column]);
      const double c = pivot[column] / length, s = other[column] / length;
      for (Index j = 0; j <= column; ++j) {
        const double kept = c * pivot[j] + s * other[j];
        other[j] = c * other[j] - s * pivot[j];
        pivot[j] = kept;
      }
      other[column] = 0.0;
    }
    if (pivot[column] < 0.0) m.row(column + 1).head(column + 1) *= -1.0;
    pivot[column] = std::max(pivot[column], 1e-100);
    checkpoint(static_cast<double>(6 * column * column));
  }
}

}  // namespace

Standard::Standard(const Units& units, bool per_arm) : units_(units), per_arm_(per_arm) {
  const auto dim = static_cast<Index>(units.scale.size());
  const VectorView scale(units.scale.data(), dim), typical(units.typical.data(), dim);
  intercept_ = VectorView(units.intercept.data(), dim);
  center_ = has_intercept() ? Vector(typical) : Vector(Vector::Zero(dim));
  slopes_ = std::max(1.0, static_cast<double>((scale.array() > 0.0).count()));
  double least = 1.0;
  for (Index j = 0; j < dim; ++j) least = scale(j) > 0.0 ? std::min(least, scale(j)) : least;
  inverse_scale_.resize(dim);
  for (Index j = 0; j < dim; ++j) {
    const double guess = std::abs(typical(j)) > 1e-50 ? std::abs(typical(j)) : least;
    inverse_scale_(j) = 1.0 / (scale(j) > 0.0 ? scale(j) : per_arm ? guess : guess * unseen_scale);
  }
}

void Standard::write(const double* x, double* z) const {
  const Index dim = center_.size();
  double* rest = z + 1;
  if (per_arm_) {
    replace_strays(x, dim, units_.typical.data(), units_.reach.data(), rest);
    x = rest;
  }
  const double one = std::inner_product(x, x + dim, intercept_.data(), 0.0);
  const double *center = center_.data(), *inverse_scale = inverse_scale_.data();
  for (Index j = 0; j < dim; ++j) rest[j] = (x[j] - center[j] * one) * inverse_scale[j];
  z[0] = one;
}

bool Standard::has_stray(const double* x) const {
  bool any = false;
  for (Index j = 0; j < center_.size(); ++j)
    any |= std::abs(x[j] - units_.typical[j]) > units_.reach[j];
  return any;
}

Vector Standard::from_theta(const double* theta) const {
  const VectorView given(theta, center_.size());
  Vector standard(dim());
  standard(0) = given.dot(center_);
  for (Index j = 0; j < given.size(); ++j) standard(j + 1) = given(j) * units_.scale[j];
  return standard;
}

void Standard::to_theta(const Vector& standard, double* theta) const {
  const Vector slopes = standard.tail(center_.size()).cwiseProduct(inverse_scale_);
  Eigen::Map<Vector>(theta, center_.size()) =
      slopes + (standard(0) - slopes.dot(center_)) * intercept_;
}

void Standard::to_factor(const Matrix& standard, double* factor) const {
  const Index dim = center_.size();
  Matrix root(dim + 1, dim);
  for (Index i = 0; i <= dim; ++i) to_theta(standard.row(i), &root(i, 0));
  rotate_to_lower(root);
  std::copy_n(&root(1, 0), dim * dim, factor);
}

Standardised::Standardised(const Observations& data, const Standard& standard,
                           const std::uint8_t* wanted)
    : starts(static_cast<std::size_t>(data.n_blocks + 1)) {
  const Rows& rows = data.sample.rows;
  std::vector<std::uint8_t> used(static_cast<std::size_t>(rows.count));
  std::vector<Index> strays;
  for (Index i = 0; i < rows.count; ++i) {
    used[i] = !std::isnan(data.sample.responses[i]) && (!wanted || wanted[data.blocks[i]]);
    if (used[i] && !data.per_arm && standard.has_stray(rows[i])) strays.push_back(i);
  }
  // A shared model must learn of an arm that really is far out, or it would try that arm for ever.
  // So its strays are left out only while they are few.
  if (static_cast<Index>(strays.size() * strays.size()) < rows.count) {
    for (const Index i : strays) used[i] = false;
  }
  for (Index i = 0; i < rows.count; ++i) starts[data.blocks[i] + 1] += used[i];
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  features.resize(starts.back(), standard.dim());
  rewards.resize(starts.back());
  seasons.resize(static_cast<std::size_t>(data.n_seasons > 0 ? starts.back() : 0));
  std::vector<Index> next = starts;
  for (Index i = 0, season = 0; i < rows.count; ++i) {
    while (season + 1 < data.n_seasons && data.season_starts[season + 1] <= i) ++season;
    if (!used[i]) continue;
    const Index place = next[data.blocks[i]]++;
    standard.write(rows[i], &features(place, 0));
    rewards(place) = data.sample.responses[i];
    if (data.n_seasons > 0) seasons[place] = season;
    if (i % 1024 == 0) checkpoint(static_cast<double>(8192 * rows.dim));
  }
}

}  // namespace glbcore
