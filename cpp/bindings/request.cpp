// The rows of a request whose arms come with it: each item's ready row times the context's.
#include <vector>

#include "arrays.hpp"

namespace glbcore::bindings {

namespace {

/// Each item's row in the table, unless one is unknown or its attributes have changed.
bool find_places(const py::dict& items, const py::dict& ready, std::vector<Index>& places) {
  for (const auto entry : items) {
    // Hashing and comparing may run any code, so everything in use is owned.
    const auto name = py::reinterpret_borrow<py::object>(entry.first);
    const auto given = py::reinterpret_borrow<py::object>(entry.second);
    const auto item =
        py::reinterpret_borrow<py::object>(PyDict_GetItemWithError(ready.ptr(), name.ptr()));
    if (!item) return false;
    require(PyTuple_Check(item.ptr()) && PyTuple_GET_SIZE(item.ptr()) >= 2, "item");
    if (PyObject_RichCompareBool(PyTuple_GET_ITEM(item.ptr(), 0), given.ptr(), Py_EQ) != 1)
      return false;
    places.push_back(try_index(PyTuple_GET_ITEM(item.ptr(), 1)).value_or(-1));
  }
  return true;
}

py::object request_rows(const py::dict& items, const py::dict& ready, py::handle table,
                        const py::list& context, py::handle columns) {
  std::vector<Index> places;
  places.reserve(items.size());
  if (!find_places(items, ready, places)) {
    // A value such as an array has no plain truth. The checks in Python then name it.
    if (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_Exception)) throw py::error_already_set();
    PyErr_Clear();
    return declined();
  }
  const Index* picks = view<const Index>(columns, {any}, "columns");
  const Index dim = extent(columns, 0), count = static_cast<Index>(places.size());
  std::vector<double> values, factors(static_cast<std::size_t>(dim));
  values.reserve(context.size());
  for (const py::handle value : context) values.push_back(PyFloat_AsDouble(value.ptr()));
  if (PyErr_Occurred()) throw py::error_already_set();
  require_indices(picks, dim, static_cast<Index>(values.size()), "columns");
  for (Index j = 0; j < dim; ++j) factors[j] = values[picks[j]];

  py::array_t<double> result({count, dim});
  const double* rows = view(table, {any, dim}, "table");
  require_indices(places.data(), count, extent(table, 0), "places");
  double* out = result.mutable_data();
  for (const Index place : places)
    for (Index j = 0; j < dim; ++j) *out++ = rows[place * dim + j] * factors[j];
  return result;
}

}  // namespace

void bind_request(py::module_& module) { module.def("request_rows", &request_rows); }

}  // namespace glbcore::bindings
