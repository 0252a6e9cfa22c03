// Views and results that cross the core's boundary.
//
// The headers of this folder hold no Eigen type and nothing that depends on the instruction set,
// so their callers are compiled once and linked against each build of the core. Matrices are
// row-major and dense. The core trusts sizes and indices: its callers check them.
#pragma once

#include <algorithm>
#include <cstdint>
#include <vector>

namespace glbcore {

using Index = std::int64_t;
using Values = std::vector<double>;

/// Rows of a matrix, optionally picked by index.
struct Rows {
  const double* data = nullptr;
  Index count = 0;
  Index dim = 0;
  const Index* picks = nullptr;
  /// In place of `data`, for those routines that say that they read single precision.
  const float* singles = nullptr;

  Index source(Index i) const { return picks != nullptr ? picks[i] : i; }
  const double* operator[](Index i) const { return data + source(i) * dim; }
  /// The `size` rows that lie in the matrix from row i on.
  Rows run(Index i, Index size) const {
    const Index first = source(i) * dim;
    return {singles ? nullptr : data + first, size, dim, nullptr,
            singles ? singles + first : nullptr};
  }
  /// Copies row i, from either precision.
  void read(Index i, double* out) const {
    const Index first = source(i) * dim;
    singles ? std::copy_n(singles + first, dim, out) : std::copy_n(data + first, dim, out);
  }
};

/// Rows with one response each. All three arrays are indexed like the matrix, before picking.
struct Sample {
  Rows rows;
  const double* responses = nullptr;
  const double* weights = nullptr;  ///< Multiply each row's terms. Null stands for ones.
  const double* offsets = nullptr;  ///< Are added to x . theta. Null stands for zeros.
};

/// An estimate, the curvature at it, and the factor of that curvature (see sherman_morrison.hpp).
struct Estimate {
  Values theta;
  Values hessian;
  Values factor;
  int iterations = 0;
  bool converged = false;
};

}  // namespace glbcore
