// Checked views of the Python layer's `SparseRows`.
#pragma once

#include "arrays.hpp"
#include "glbcore/sparse_rows.hpp"

namespace glbcore::bindings {

inline bool is_sparse(py::handle object) {
  return py::type::handle_of(object).is(imported.sparse_rows);
}

/// Nothing, unless every entry lies inside the arrays and the matrix, and each row's columns rise.
inline std::optional<SparseRows> try_sparse_rows(py::handle matrix, Keeper& keeper) {
  const py::handle starts = keeper.hold(field(matrix, "starts")),
                   columns = keeper.hold(field(matrix, "columns")),
                   values = keeper.hold(field(matrix, "values"));
  SparseRows rows{
      try_view<const SparseIndex>(starts, {any}), try_view<const SparseIndex>(columns, {any}),
      try_view<const double>(values, {any}), 0, try_index(field(matrix, "dim")).value_or(0)};
  if (!rows.starts || !rows.columns || !rows.values || rows.dim == 0) return std::nullopt;
  rows.count = extent(starts, 0) - 1;
  if (rows.count < 0 || rows.starts[0] < 0 ||
      !std::is_sorted(rows.starts, rows.starts + rows.count + 1) ||
      rows.starts[rows.count] > std::min(extent(columns, 0), extent(values, 0))) {
    return std::nullopt;
  }
  for (Index i = 0; i < rows.count; ++i) {
    Index last = -1;
    for (Index k = rows.starts[i]; k < rows.starts[i + 1]; last = rows.columns[k++]) {
      if (rows.columns[k] <= last) return std::nullopt;
    }
    if (last >= rows.dim) return std::nullopt;
  }
  return rows;
}

inline SparseRows sparse_rows_of(py::handle matrix, Keeper& keeper) {
  const std::optional<SparseRows> rows = try_sparse_rows(matrix, keeper);
  require(rows.has_value(), "sparse rows");
  return *rows;
}

inline bool values_in_range(const SparseRows& rows) {
  return all_within(rows.values + rows.starts[0], rows.starts[rows.count] - rows.starts[0],
                    -max_feature, max_feature);
}

}  // namespace glbcore::bindings
