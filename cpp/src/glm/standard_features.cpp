#include "glm/standard_features.hpp"

#include <cmath>
#include <numeric>

#include "glbcore/threads.hpp"
#include "glm/loss.hpp"
#include "platform/simd.hpp"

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

Standardiser::Standardiser(const Standardisation& standardisation, bool per_arm)
    : standardisation_(standardisation), per_arm_(per_arm) {
  const auto dim = static_cast<Index>(standardisation.scale.size());
  const VectorView scale(standardisation.scale.data(), dim),
      typical(standardisation.typical.data(), dim);
  intercept_ = VectorView(standardisation.intercept.data(), dim);
  has_intercept_ = !intercept_.isZero(0.0);
  center_ = has_intercept_ ? Vector(typical) : Vector(Vector::Zero(dim));
  slopes_ = std::max(1.0, static_cast<double>((scale.array() > 0.0).count()));
  double least = 1.0;
  for (Index j = 0; j < dim; ++j) least = scale(j) > 0.0 ? std::min(least, scale(j)) : least;
  inverse_scale_.resize(dim);
  for (Index j = 0; j < dim; ++j) {
    const double guess = std::abs(typical(j)) > 1e-50 ? std::abs(typical(j)) : least;
    inverse_scale_(j) = 1.0 / (scale(j) > 0.0 ? scale(j) : per_arm ? guess : guess * unseen_scale);
  }
}

inline void Standardiser::write(const double* x, Index count, double* z) const {
  const Index dim = center_.size();
  // A pack of features at a time, so that what is known of them stays in registers.
  const auto each_seen = [&](Index j, Index width, auto use) {
    const Pack typical = load_first(&standardisation_.typical[j], width);
    const Pack reach = per_arm_ ? load_first(&standardisation_.reach[j], width) : HUGE_VAL;
    for (Index i = 0; i < count; ++i) {
      const Pack given = load_first(x + i * dim + j, width);
      use(i, if_at_most(abs(given - typical), reach, given, typical));
    }
  };
  Pack parts[run_rows];
  for (Index j = 0; has_intercept_ && j < dim; j += lanes) {
    const Index width = std::min(lanes, dim - j);
    const Pack share = load_first(&intercept_(j), width);
    each_seen(j, width,
              [&](Index i, Pack seen) { parts[i] = madd(seen, share, j > 0 ? parts[i] : 0.0); });
  }
  double ones[run_rows];
  for (Index i = 0; i < count; ++i)
    z[i * (dim + 1)] = ones[i] = has_intercept_ ? sum(parts[i]) : 0.0;
  for (Index j = 0; j < dim; j += lanes) {
    const Index width = std::min(lanes, dim - j);
    const Pack center = load_first(&center_(j), width),
               scale = load_first(&inverse_scale_(j), width);
    each_seen(j, width, [&](Index i, Pack seen) {
      store_first(z + i * (dim + 1) + 1 + j, (seen - center * ones[i]) * scale, width);
    });
  }
}

Quadratic Standardiser::quadratic(const double* system, const double* seen) const {
  const Index size = center_.size();
  const MatrixView given(system, size, size + 1);
  Quadratic result{Matrix(size, dim()), {}, given.col(size), VectorView(seen, dim())};
  for (Index i = 0; i < size; ++i) {
    const VectorView x(&system[i * dim()], size);
    const double one = result.rows(i, 0) = x.dot(intercept_);
    result.rows.row(i).tail(size) = (x - one * center_).cwiseProduct(inverse_scale_);
  }
  result.hessian = gram({{result.rows.data(), size, dim()}});
  result.seen.tail(size).array() *= inverse_scale_.array().square() / 4.0;
  return result;
}

Vector Standardiser::from_theta(const double* theta) const {
  const VectorView given(theta, center_.size());
  Vector standard(dim());
  standard(0) = given.dot(center_);
  for (Index j = 0; j < given.size(); ++j) standard(j + 1) = given(j) * standardisation_.scale[j];
  return standard;
}

void Standardiser::to_theta(const double* standard, double* theta) const {
  Eigen::Map<Vector> slopes(theta, center_.size());
  slopes = VectorView(standard + 1, center_.size()).cwiseProduct(inverse_scale_);
  slopes += (standard[0] - slopes.dot(center_)) * intercept_;
}

void Standardiser::to_factor(const Matrix& standard, double* factor) const {
  const Index dim = center_.size();
  Matrix root(dim + 1, dim);
  for (Index i = 0; i <= dim; ++i) to_theta(&standard(i, 0), &root(i, 0));
  rotate_to_lower(root);
  std::copy_n(&root(1, 0), dim * dim, factor);
}

Standardised::Standardised(const Observations& data, const Standardiser& standard,
                           const std::uint8_t* wanted)
    : summarised(data.summarised), starts(static_cast<std::size_t>(data.n_blocks + 1)) {
  const Rows& rows = data.sample.rows;
  std::vector<std::uint8_t> used(static_cast<std::size_t>(rows.count));
  std::transform(data.sample.responses, data.sample.responses + rows.count, used.begin(),
                 [](double reward) { return !std::isnan(reward); });
  // Not std::count, whose bytes crash Clang 14 when it compiles for AVX-512.
  if (wanted && std::find(wanted, wanted + data.n_blocks, 0) < wanted + data.n_blocks) {
    for (Index i = 0; i < rows.count; ++i) used[i] &= wanted[data.blocks[i]] != 0;
  }
  std::vector<Index> outliers;
  const Standardisation& standardisation = standard.standardisation();
  for (Index i = 0; !data.per_arm && i < rows.count; ++i) {
    i = first_outlier(rows, i, standardisation.typical.data(), standardisation.reach.data());
    if (i < rows.count && used[i]) outliers.push_back(i);
  }
  // A shared model must learn of an arm that really is far out, or it would try that arm for ever.
  // So its outliers are left out only while they are few.
  if (static_cast<Index>(outliers.size() * outliers.size()) < rows.count) {
    for (const Index i : outliers) used[i] = false;
  }
  if (data.n_blocks == 1) {
    starts[1] = std::accumulate(used.begin(), used.end(), Index{0});
  } else {
    for (Index i = 0; i < rows.count; ++i) starts[data.blocks[i] + 1] += used[i];
  }
  std::partial_sum(starts.begin(), starts.end(), starts.begin());

  features.resize(starts.back(), standard.dim());
  rewards.resize(starts.back());
  weights.resize(data.sample.weights ? starts.back() : 0);
  periods.resize(static_cast<std::size_t>(data.n_periods > 0 ? starts.back() : 0));
  std::vector<Index> next = starts;
  // Neighbours in one block stay together, so they go in runs.
  for (Index i = 0, count, period = 0; i < rows.count; i += count) {
    count = 1;
    if (!used[i]) continue;
    const Index block = data.blocks[i], place = next[block],
                most = std::min(Standardiser::run_rows, rows.count - i);
    while (count < most && used[i + count] && data.blocks[i + count] == block) ++count;
    next[block] += count;
    standard.write(rows[i], count, &features(place, 0));
    for (Index k = 0; k < count; ++k) rewards(place + k) = data.sample.responses[i + k];
    for (Index k = 0; data.sample.weights && k < count; ++k)
      weights(place + k) = data.sample.weights[i + k];
    for (Index k = 0; data.n_periods > 0 && k < count; ++k) {
      while (period + 1 < data.n_periods && data.period_starts[period + 1] <= i + k) ++period;
      periods[place + k] = period;
    }
    if (place % 1024 < count) checkpoint(static_cast<double>(8192 * rows.dim));
  }
  kept = data.sample.weights ? weights.sum() : static_cast<double>(starts.back());
  for (Index k = 0, size = standard.dim(); summarised.system && k < data.n_blocks; ++k) {
    if (wanted && !wanted[k]) continue;
    quadratics.push_back(
        standard.quadratic(summarised.system + k * rows.dim * size, summarised.seen + k * size));
  }
}

Matrix Standardised::rows_seen(Index blocks) const {
  Matrix seen = Matrix::Zero(blocks, features.cols());
  for (Index k = 0; k < blocks; ++k) {
    double count = 0.0;
    Eigen::RowVectorXd total = seen.row(k);
    for (Index i = starts[k]; i < starts[k + 1]; ++i) {
      const double weight = weights.size() > 0 ? weights(i) : 1.0;
      count += weight;
      total += weight * features.row(i);
      seen.row(k) += weight * features.row(i).cwiseAbs2();
    }
    // A flag's two values are 2 apart in standard features.
    seen.row(k) = (seen.row(k) - total.cwiseAbs2() / std::max(count, 1e-100)).cwiseMax(0.0) / 4.0;
    seen(k, 0) = count;
    if (!quadratics.empty()) seen.row(k) += quadratics[k].seen;
  }
  return seen;
}

}  // namespace glbcore
