// Sparse matrices in compressed sparse row (CSR) form.
#pragma once

#include "glbcore/types.hpp"

namespace glbcore {

/// As in SciPy and Eigen, which can then share the arrays.
using SparseIndex = std::int32_t;

/// Row i has the entries from starts[i] to starts[i + 1], whose columns rise.
struct SparseRows {
  const SparseIndex* starts = nullptr;  ///< Null stands for no matrix.
  const SparseIndex* columns = nullptr;
  const double* values = nullptr;
  Index count = 0;
  Index dim = 0;

  /// The `size` rows from row i on.
  SparseRows run(Index i, Index size) const { return {starts + i, columns, values, size, dim}; }

  double dot(Index i, const double* vector) const {
    double total = 0.0;
    for (Index k = starts[i]; k < starts[i + 1]; ++k) total += values[k] * vector[columns[k]];
    return total;
  }

  /// out += factor x, for row i.
  void add_to(Index i, double factor, double* out) const {
    for (Index k = starts[i]; k < starts[i + 1]; ++k) out[columns[k]] += factor * values[k];
  }

  /// Adds factor xx' to the lower triangle of a dim x dim matrix.
  void add_square_to(Index i, double factor, double* matrix) const {
    for (Index k = starts[i]; k < starts[i + 1]; ++k) {
      double* row = matrix + columns[k] * dim;
      const double scaled = factor * values[k];
      for (Index l = starts[i]; l <= k; ++l) row[columns[l]] += scaled * values[l];
    }
  }

  /// Copies row i, with its zeros.
  void read(Index i, double* out) const {
    std::fill_n(out, dim, 0.0);
    for (Index k = starts[i]; k < starts[i + 1]; ++k) out[columns[k]] = values[k];
  }

  /// Calls `use(column, value)` for each entry of row i, and with a zero for each of the rising
  /// columns `also` that the row lacks. The columns come in order.
  template <typename Use>
  void each_entry(Index i, const std::vector<SparseIndex>& also, Use use) const {
    auto next = also.begin();
    for (Index k = starts[i]; k < starts[i + 1]; ++k) {
      for (; next != also.end() && *next <= columns[k]; ++next) {
        if (*next < columns[k]) use(*next, 0.0);
      }
      use(columns[k], values[k]);
    }
    for (; next != also.end(); ++next) use(*next, 0.0);
  }
};

/// Sparse rows that own their entries, and are written one after another.
class SparseRowsBuilder {
 public:
  void clear() {
    starts_.assign(1, 0);
    columns_.clear();
    values_.clear();
  }
  void reserve(Index rows, Index entries) {
    starts_.reserve(static_cast<std::size_t>(rows + 1));
    columns_.reserve(static_cast<std::size_t>(entries));
    values_.reserve(static_cast<std::size_t>(entries));
  }
  /// A zero is left out.
  void add(SparseIndex column, double value) {
    if (value == 0.0) return;
    columns_.push_back(column);
    values_.push_back(value);
  }
  void end_row() { starts_.push_back(static_cast<SparseIndex>(columns_.size())); }

  /// Writes a whole row: row i of `rows` less row j.
  void add_difference(const SparseRows& rows, Index i, Index j) {
    Index k = rows.starts[i], l = rows.starts[j];
    const auto column = [&](Index entry, Index row) {
      return entry < rows.starts[row + 1] ? rows.columns[entry]
                                          : static_cast<SparseIndex>(rows.dim);
    };
    for (SparseIndex next; (next = std::min(column(k, i), column(l, j))) < rows.dim;) {
      const double first = column(k, i) == next ? rows.values[k++] : 0.0;
      add(next, first - (column(l, j) == next ? rows.values[l++] : 0.0));
    }
    end_row();
  }

  SparseRows rows(Index dim) const {
    return {starts_.data(), columns_.data(), values_.data(), static_cast<Index>(starts_.size()) - 1,
            dim};
  }

 private:
  std::vector<SparseIndex> starts_{0};
  std::vector<SparseIndex> columns_;
  Values values_;
};

}  // namespace glbcore
