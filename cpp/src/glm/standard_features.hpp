// Standard features (see glbcore/hierarchical_prior.hpp), and the way back to the user's.
#pragma once

#include "glbcore/hierarchical_prior.hpp"
#include "linalg/dense.hpp"
#include "platform/simd.hpp"

namespace glbcore {

/// One block's summarised rows, in standard features. Their loss is |rows theta - targets|^2 / 2.
struct Quadratic {
  Matrix rows, hessian;
  Vector targets;
  Vector seen;  ///< As in `Expansion::rows_seen`.
};

class Standardiser {
 public:
  Standardiser(const Standardisation& standardisation, bool per_arm);

  Index dim() const { return size_ + 1; }
  bool per_arm() const { return per_arm_; }
  bool has_intercept() const { return has_intercept_; }
  const Standardisation& standardisation() const { return standardisation_; }
  /// The features that have varied.
  double slopes() const { return slopes_; }

  Vector from_theta(const double* theta) const;
  void to_theta(const double* standard, double* theta) const;
  void to_factor(const Matrix& standard, double* factor) const;

  Quadratic quadratic(const double* system, const double* seen) const;

  /// Writes the standard features of `count` rows, and up to a pack beyond them. With a model per
  /// arm, outliers count as typical values.
  void write(const Rows& rows, Index first, Index count, double* z) const;
  /// Writes sparse rows y, of which the standard features are y - y[0] `implied_center()`.
  void write(const SparseRows& rows, const std::vector<Index>& picks, SparseRowsBuilder& y) const;
  const Vector& implied_center() const { return implied_center_; }
  /// The largest size of z . standard over the standard features z of some rows.
  double largest_predictor(const Rows& rows, Index begin, Index end, const double* standard) const;

 private:
  const Standardisation& standardisation_;
  Index size_;
  bool per_arm_, has_intercept_;
  /// These are padded with zeros to whole packs. Without a model per arm, nothing is out of reach.
  Vector intercept_, center_, inverse_scale_, typical_, reach_;
  /// The intercept is zero outside these columns.
  Index intercept_begin_ = 0, intercept_end_ = 0;
  Vector implied_center_;
  double slopes_;
};

/// The rows that a fit uses, block after block.
class Standardised {
 public:
  /// The rows that have rewards, of the `wanted` blocks or else of all.
  Standardised(const Observations& data, const Standardiser& standard, const std::uint8_t* wanted);
  /// Every so many of each block's rows.
  Standardised(const Standardised& all, const std::vector<Index>& strides);

  Index count() const { return starts.back(); }
  bool is_sparse() const { return data_.sparse.starts != nullptr; }
  /// In the user's features.
  Rows rows() const {
    return {data_.sample.rows.data, count(), data_.sample.rows.dim, picks_.data()};
  }
  /// Moves `period` on to that of row `first`, and says how many of the next `most` rows share it.
  Index within_period(Index first, Index most, Index& period) const;
  /// The most that any row's x . theta changes, given a step for each block.
  double largest_move(const Matrix& steps) const;

  auto reward_array() const { return VectorView(rewards.data(), count()).array(); }
  template <typename Array>
  double weighted_sum(const Array& values) const {
    return weights.empty() ? sum_of(values)
                           : (VectorView(weights.data(), count()).array() * values).sum();
  }

  const Standardiser& standard;
  Values rewards, weights;  ///< Padded to whole packs. Weights that are all 1 are left out.
  double kept;              ///< The sum of the weights.
  SparseRowsBuilder sparse;
  Past summarised;
  /// One for each wanted block, or none at all.
  std::vector<Quadratic> quadratics;
  /// The k-th wanted block has the rows from starts[k] to starts[k + 1].
  std::vector<Index> starts;

 private:
  void gather();

  const Observations& data_;
  std::vector<Index> picks_;
};

}  // namespace glbcore
