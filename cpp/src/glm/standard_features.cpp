#include "glm/standard_features.hpp"

#include <cmath>

#include "glbcore/threads.hpp"
#include "glm/loss.hpp"
#include "glm/row_sweeps.hpp"

namespace glbcore {
namespace {

/// With a shared model, a feature that has never varied may mark an arm that was never tried. It
/// gets a scale this much smaller than any that is plausible, and so a very wide prior.
constexpr double unseen_scale = 1e-4;

/// A sparse column whose centre lies further than this many scales from zero is centred row by row,
/// since centring its sums would cancel their digits. Few of its entries can be zero.
constexpr double far_center = 4.0;

/// Starts fetching the row that comes a few kilobytes after row i of picked rows.
GLBCORE_INLINE void fetch_ahead(const Rows& rows, Index i) {
  const double* x = rows[std::min(i + (rows.dim > 48   ? 4
                                       : rows.dim > 24 ? 12
                                                       : 24),
                                  rows.count - 1)];
  for (Index j = 0; j < rows.dim + 7; j += 8) prefetch(x, j);
}

/// A pack of features, with the typical value in the place of each outlier.
GLBCORE_INLINE Pack without_outliers(Pack x, const double* typical, const double* reach) {
  return if_at_most(abs(x - load(typical)), load(reach), x, load(typical));
}

/// The rotation that takes (a, b) to (length, 0).
struct Rotation {
  Rotation(double a, double b) : length(std::hypot(a, b)), c(a / length), s(b / length) {}

  void apply(double* first, double* second, Index count) const {
    for (Index j = 0; j < count; ++j) {
      const double kept = c * first[j] + s * second[j];
      second[j] = c * second[j] - s * first[j];
      first[j] = kept;
    }
  }

  const double length, c, s;
};

/// Rotates the rows of a matrix with one row more than columns, until the first is zero and the
/// rest are lower triangular with a positive diagonal. Zeros that are in place cost nothing.
void rotate_to_lower(Matrix& m) {
  for (Index column = m.cols() - 1; column >= 0; --column) {
    double* pivot = &m(column + 1, 0);
    for (Index row = column; row >= 0; --row) {
      double* other = &m(row, 0);
      if (other[column] == 0.0) continue;
      Rotation(pivot[column], other[column]).apply(pivot, other, column + 1);
      other[column] = 0.0;
    }
    if (pivot[column] < 0.0) m.row(column + 1).head(column + 1) *= -1.0;
    pivot[column] = std::max(pivot[column], 1e-100);
    checkpoint(static_cast<double>(64 * column));
  }
}

}  // namespace

Standardiser::Standardiser(const Standardisation& standardisation, bool per_arm)
    : standardisation_(standardisation),
      size_(static_cast<Index>(standardisation.scale.size())),
      per_arm_(per_arm) {
  const auto padded = [this](const Values& values) {
    Vector result = Vector::Zero(round_up(size_));
    result.head(size_) = VectorView(values.data(), size_);
    return result;
  };
  const VectorView scale(standardisation.scale.data(), size_);
  typical_ = padded(standardisation.typical);
  reach_ = per_arm ? padded(standardisation.reach) : Vector::Constant(round_up(size_), HUGE_VAL);
  intercept_ = padded(standardisation.intercept);
  for (Index j = 0; j < size_; ++j) {
    if (intercept_(j) == 0.0) continue;
    if (intercept_end_ == 0) intercept_begin_ = j;
    intercept_end_ = j + 1;
  }
  has_intercept_ = intercept_end_ > 0;
  center_ = has_intercept_ ? typical_ : Vector::Zero(round_up(size_));
  slopes_ = std::max(1.0, static_cast<double>((scale.array() > 0.0).count()));
  double least = 1.0;
  for (Index j = 0; j < size_; ++j) least = scale(j) > 0.0 ? std::min(least, scale(j)) : least;
  inverse_scale_.setZero(round_up(size_));
  implied_center_.setZero(dim());
  for (Index j = 0; j < size_; ++j) {
    const double guess = std::abs(typical_(j)) > 1e-50 ? std::abs(typical_(j)) : least;
    inverse_scale_(j) = 1.0 / (scale(j) > 0.0 ? scale(j) : per_arm ? guess : guess * unseen_scale);
    const double center = center_(j) * inverse_scale_(j);
    if (std::abs(center) <= far_center && scale(j) > 0.0) implied_center_(j + 1) = center;
  }
}

void Standardiser::write(const Rows& given, Index first, Index count, double* z) const {
  const Rows rows = given;
  const Index size = size_, begin = intercept_begin_, end = intercept_end_;
  const double *typical = typical_.data(), *reach = reach_.data(), *intercept = intercept_.data(),
               *center = center_.data(), *inverse_scale = inverse_scale_.data();
  const auto seen = [=](Index j, Pack x) { return without_outliers(x, typical + j, reach + j); };
  for (Index i = first; i < first + count; ++i, z += size + 1) {
    const double* x = rows[i];
    if (per_arm_) fetch_ahead(rows, i);  // A block's rows lie among the others'.
    double one = 0.0;
    if (end == begin + 1) {
      replace_outliers(x + begin, 1, typical + begin, reach + begin, &one);
      one *= intercept[begin];
    } else if (end > 0) {
      Pack total = 0.0;
      each_pack(size, [&](Index j, auto at) {
        total = madd(seen(j, at(x)), load(intercept + j), total);
      });
      one = sum(total);
    }
    z[0] = one;
    each_pack(size, [&](Index j, auto at) {
      store(z + 1 + j, madd(load(center + j), -one, seen(j, at(x))) * load(inverse_scale + j));
    });
  }
}

void Standardiser::write(const SparseRows& rows, const std::vector<Index>& picks,
                         SparseRowsBuilder& y) const {
  std::vector<SparseIndex> filled;  // The columns whose zeros do not stay zero.
  const auto is_centred = [this](Index j) {
    return center_(j) != 0.0 && implied_center_(j + 1) == 0.0;
  };
  for (SparseIndex j = 0; j < size_; ++j) {
    if (is_centred(j) || std::abs(typical_(j)) > reach_(j)) filled.push_back(j);
  }
  const auto seen = [this](Index j, double x) {
    return std::abs(x - typical_(j)) > reach_(j) ? typical_(j) : x;
  };
  y.reserve(rows.count, rows.starts[rows.count] - rows.starts[0] + rows.count);
  for (const Index i : picks) {
    double one = 0.0;
    rows.each_entry(i, filled, [&](SparseIndex j, double x) { one += seen(j, x) * intercept_(j); });
    y.add(0, one);
    rows.each_entry(i, filled, [&](SparseIndex j, double x) {
      y.add(j + 1, (seen(j, x) - (is_centred(j) ? center_(j) * one : 0.0)) * inverse_scale_(j));
    });
    y.end_row();
    if (i % 1024 == 0) checkpoint(1e6);
  }
}

double Standardiser::largest_predictor(const Rows& rows, Index begin, Index end,
                                       const double* standard) const {
  Vector theta = Vector::Zero(round_up(size_));
  to_theta(standard, theta.data());
  Pack most = 0.0;
  for (Index first = begin; first < end; first += lanes) {
    const double* x[lanes];
    Pack sums[lanes];
    GLBCORE_UNROLL
    for (Index i = 0; i < lanes; ++i) {
      x[i] = rows[std::min(first + i, end - 1)];
      sums[i] = 0.0;
      if (per_arm_) fetch_ahead(rows, first + i);
    }
    each_pack(size_, [&](Index j, auto at) {
      GLBCORE_UNROLL
      for (Index i = 0; i < lanes; ++i)
        sums[i] = madd(without_outliers(at(x[i]), typical_.data() + j, reach_.data() + j),
                       load(&theta(j)), sums[i]);
    });
    most = max(most, abs(sum_each(sums)));
    if (first % 1024 < lanes) checkpoint(static_cast<double>(8192 * size_));
  }
  return largest(most);
}

Quadratic Standardiser::quadratic(const double* system, const double* seen) const {
  const Index size = size_;
  const MatrixView given(system, size, size + 1);
  Quadratic result{Matrix(size, dim()), {}, given.col(size), VectorView(seen, dim())};
  for (Index i = 0; i < size; ++i) {
    const VectorView x(&system[i * dim()], size);
    const double one = result.rows(i, 0) = x.dot(intercept_.head(size));
    result.rows.row(i).tail(size) =
        (x - one * center_.head(size)).cwiseProduct(inverse_scale_.head(size));
  }
  result.hessian = gram({{result.rows.data(), size, dim()}});
  result.seen.tail(size).array() *= inverse_scale_.head(size).array().square() / 4.0;
  return result;
}

Vector Standardiser::from_theta(const double* theta) const {
  const VectorView given(theta, size_);
  Vector standard(dim());
  standard(0) = given.dot(center_.head(size_));
  for (Index j = 0; j < given.size(); ++j) standard(j + 1) = given(j) * standardisation_.scale[j];
  return standard;
}

void Standardiser::to_theta(const double* standard, double* theta) const {
  Eigen::Map<Vector> slopes(theta, size_);
  slopes = VectorView(standard + 1, size_).cwiseProduct(inverse_scale_.head(size_));
  slopes += (standard[0] - slopes.dot(center_.head(size_))) * intercept_.head(size_);
}

// `to_theta` turns the standard factor's rows into a triangle plus levels intercept'. Where the
// intercept would fill the triangle, rotations first gather all levels in the last row, which is
// full anyway. So the cost is O(d^2).
void Standardiser::to_factor(const Matrix& standard, double* factor) const {
  Matrix root = standard.rightCols(size_) * inverse_scale_.head(size_).asDiagonal();
  Vector levels(dim());
  for (Index i = 0; i <= size_; ++i)
    levels(i) = standard(i, 0) - root.row(i).dot(center_.head(size_));
  for (Index i = 0; intercept_end_ > 1 && i < size_; ++i) {
    if (levels(i) == 0.0) continue;
    const Rotation rotation(levels(i + 1), levels(i));
    rotation.apply(&root(i + 1, 0), &root(i, 0), i + 1);
    levels(i + 1) = rotation.length;
    levels(i) = 0.0;
  }
  for (Index i = 0; i <= size_; ++i) {
    if (levels(i) != 0.0) root.row(i) += levels(i) * intercept_.head(size_);
  }
  rotate_to_lower(root);
  std::copy_n(&root(1, 0), size_ * size_, factor);
}

}  // namespace glbcore
