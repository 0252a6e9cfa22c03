// What learning a standardisation needs to know of a matrix, for dense rows and for sparse ones.
#pragma once

#include "glbcore/standardisation.hpp"
#include "glm/loss.hpp"

namespace glbcore {

struct Range {
  Vector low, high;
};

/// Each column's extremes. There must be a row.
Range range_of(const Rows& rows);
Range range_of(const SparseRows& rows);

/// The sums of x, and of xx', whose lower triangle is written.
Moments sums_of(const Rows& rows);
Moments sums_of(const SparseRows& rows);

/// The values in a column, in any order and with any repeats.
class Columns {
 public:
  explicit Columns(const Rows& rows) : dense_(rows) {}
  explicit Columns(const SparseRows& rows) : sparse_(rows) {}

  const Values& operator[](Index j);

 private:
  Rows dense_;
  SparseRows sparse_;
  std::vector<Values> values_;
};

}  // namespace glbcore
