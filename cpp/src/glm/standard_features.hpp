// Standard features (see glbcore/hierarchical_prior.hpp), and the way back to the user's.
#pragma once

#include "glbcore/hierarchical_prior.hpp"
#include "linalg/dense.hpp"

namespace glbcore {

/// One block's summarised rows, in standard features. Their loss is |rows theta - targets|^2 / 2.
struct Quadratic {
  Matrix rows, hessian;
  Vector targets;
  Vector seen;  ///< As in `Standardised::rows_seen`.
};

class Standardiser {
 public:
  Standardiser(const Standardisation& standardisation, bool per_arm);

  Index dim() const { return center_.size() + 1; }
  bool has_intercept() const { return has_intercept_; }
  const Standardisation& standardisation() const { return standardisation_; }
  /// The features that have varied.
  double slopes() const { return slopes_; }

  Vector from_theta(const double* theta) const;
  void to_theta(const double* standard, double* theta) const;
  void to_factor(const Matrix& standard, double* factor) const;

 private:
  friend struct Standardised;
  static constexpr Index run_rows = 32;
  /// Writes the standard features of up to `run_rows` rows. With a model per arm, outliers count as
  /// typical values.
  inline void write(const double* x, Index count, double* z) const;
  Quadratic quadratic(const double* system, const double* seen) const;

  const Standardisation& standardisation_;
  bool per_arm_, has_intercept_;
  Vector intercept_, center_, inverse_scale_;
  double slopes_;
};

/// The rows that have rewards, in standard features, block after block.
struct Standardised {
  Standardised(const Observations& data, const Standardiser& standard, const std::uint8_t* wanted);

  /// For each block: its rows, and then for each feature about how many of them differ from the
  /// rest.
  Matrix rows_seen(Index blocks) const;

  template <typename Array>
  double weighted_sum(const Array& values) const {
    return weights.size() > 0 ? (weights.array() * values).sum() : values.sum();
  }

  Matrix features;
  Vector rewards;
  Vector weights;  ///< Empty if all are 1.
  double kept;     ///< Their sum.
  Past summarised;
  /// One for each wanted block, or none at all.
  std::vector<Quadratic> quadratics;
  std::vector<Index> periods;
  /// Block k has the rows from starts[k] to starts[k + 1].
  std::vector<Index> starts;
};

}  // namespace glbcore
