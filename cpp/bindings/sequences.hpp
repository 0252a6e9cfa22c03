// Python's own lists and tuples, for single decisions. Reading one runs no Python code.
#pragma once

#include "arrays.hpp"

namespace glbcore::bindings {

/// The length of a plain list or tuple, and otherwise zero. A named tuple's fields need matching.
inline Index sequence_size(py::handle object) {
  const bool is_plain = PyList_CheckExact(object.ptr()) || PyTuple_CheckExact(object.ptr());
  return is_plain ? PySequence_Fast_GET_SIZE(object.ptr()) : 0;
}

inline py::handle item(py::handle sequence, Index i) {
  return PySequence_Fast_GET_ITEM(sequence.ptr(), i);
}

/// Appends a sequence or an array of `dim` numbers, with NaN for what is no number.
inline bool append_row(py::handle row, Index dim, Values& out) {
  if (const double* values = try_view<const double>(row, {dim})) {
    out.insert(out.end(), values, values + dim);
    return true;
  }
  if (sequence_size(row) != dim) return false;
  out.resize(out.size() + static_cast<std::size_t>(dim));
  double* values = &out.back() + 1 - dim;
  for (Index j = 0; j < dim; ++j) values[j] = try_number(item(row, j));
  return true;
}

/// Copies a sequence of `size` bools.
inline bool read_mask(py::handle mask, Index size, std::vector<std::uint8_t>& out) {
  if (sequence_size(mask) != size) return false;
  out.resize(static_cast<std::size_t>(size));
  for (Index i = 0; i < size; ++i) {
    if (!PyBool_Check(item(mask, i).ptr())) return false;
    out[i] = item(mask, i).ptr() == Py_True;
  }
  return true;
}

}  // namespace glbcore::bindings
