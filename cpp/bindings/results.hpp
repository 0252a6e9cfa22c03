// What the bindings answer with: the types and outcomes of `glbcore._backends.interface`.
#pragma once

#include <pybind11/pybind11.h>

#include <string_view>
#include <unordered_map>

#include "gil.hpp"
#include "glbcore/rule.hpp"

namespace glbcore::bindings {

namespace py = pybind11;

/// Python caches the look-ups of such a string. Each is held for the life of the process.
inline py::handle interned(const char* name) {
  static auto& known = *new std::unordered_map<std::string_view, py::handle>;
  if (const auto found = known.find(name); found != known.end()) return found->second;
  const py::handle text = from_python([&] { return PyUnicode_InternFromString(name); }).release();
  return known[PyUnicode_AsUTF8(text.ptr())] = text;
}

/// `owner.name`.
inline py::object field(py::handle owner, const char* name) {
  const py::handle key = interned(name);
  return from_python([&] { return PyObject_GetAttr(owner.ptr(), key.ptr()); });
}

inline bool has_field(py::handle owner, const char* name) {
  return py::hasattr(owner, interned(name));
}

/// Looked up once, at import, and held for the life of the process.
inline struct Imported {
  py::handle ndarray, sparse_rows, batch, types, decision, recorded, switch_due, declined;

  void load() {
    ndarray = field(py::module_::import("numpy"), "ndarray").release();
    types = py::module_::import("glbcore._backends.interface").release();
    sparse_rows =
        field(py::module_::import("glbcore._support.sparse_rows"), "SparseRows").release();
    batch = field(py::module_::import("glbcore._model.batches"), "Batch").release();
    decision = field(types, "Decision").release();
    recorded = field(types, "RECORDED").release();
    switch_due = field(types, "SWITCH_DUE").release();
    declined = field(types, "DECLINED").release();
  }
} imported;

inline py::object recorded() { return py::reinterpret_borrow<py::object>(imported.recorded); }
inline py::object switch_due() { return py::reinterpret_borrow<py::object>(imported.switch_due); }
inline py::object declined() { return py::reinterpret_borrow<py::object>(imported.declined); }

/// An instance of the interface's type of this name.
template <typename... Fields>
py::object interface_result(const char* name, Fields&&... fields) {
  const py::object type = field(imported.types, name);
  const py::tuple values = py::make_tuple(std::forward<Fields>(fields)...);
  return from_python([&] { return PyObject_CallObject(type.ptr(), values.ptr()); });
}

/// `tuple.__new__(type, fields)`, which is all that a named tuple's constructor does.
template <typename... Fields>
py::object named_tuple(py::handle type, const Fields&... fields) {
  const py::tuple arguments = py::make_tuple(py::make_tuple(fields...));
  return from_python([&] {
    return PyTuple_Type.tp_new(reinterpret_cast<PyTypeObject*>(type.ptr()), arguments.ptr(),
                               nullptr);
  });
}

inline py::object decision(Index id, const Choice& choice, Index version) {
  return named_tuple(imported.decision, id, choice.arm, choice.probability, version);
}

}  // namespace glbcore::bindings
