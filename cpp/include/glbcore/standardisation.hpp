// Learning each feature's centre, scale and outlier bounds, and finding the intercept.
#pragma once

#include <cmath>

#include "glbcore/sparse_rows.hpp"

namespace glbcore {

/// Each array has one entry per feature.
struct Standardisation {
  /// The mean of the values within reach.
  Values typical;
  /// A value further than this from `typical` is an outlier, such as a code for "missing".
  Values reach;
  /// The size of a usual difference. Zero if none has been seen.
  Values scale;
  /// The u for which u . x = 1 in every row, or zeros if there is none.
  Values intercept;
};

/// Which values are outliers. `OutlierRule` of the Python layer describes the fields.
struct OutlierRule {
  double distance;
  Index codes;
  double gap;
};

Standardisation learn_standardisation(const Rows& rows, const OutlierRule& outlier_rule);
Standardisation learn_standardisation(const SparseRows& rows, const OutlierRule& outlier_rule);

/// The first row from `start` on that has an outlier, or else the number of rows.
Index first_outlier(const Rows& rows, Index start, const double* typical, const double* reach);

/// All the rows that have one.
std::vector<Index> outlying_rows(const SparseRows& rows, const double* typical,
                                 const double* reach);

/// The columns in which zero is an outlier.
std::vector<SparseIndex> outlying_zeros(Index dim, const double* typical, const double* reach);

/// Copies x, with `typical` in the place of each outlier.
inline void replace_outliers(const double* x, Index dim, const double* typical, const double* reach,
                             double* out) {
  for (Index j = 0; j < dim; ++j) {
    const double gap = x[j] - typical[j];
    out[j] = std::abs(gap) > reach[j] ? typical[j] : x[j];
  }
}

}  // namespace glbcore
