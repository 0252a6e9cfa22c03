// Checked views of NumPy arrays. Nothing is converted or copied here: the Python layer hands over
// C-ordered arrays of the right type, and anything else is refused before the core can see it.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <algorithm>
#include <cmath>
#include <initializer_list>
#include <string>
#include <string_view>
#include <type_traits>
#include <unordered_map>

#include "gil.hpp"
#include "glbcore/link.hpp"
#include "glbcore/quadratic_form.hpp"
#include "glbcore/types.hpp"

namespace glbcore::bindings {

namespace py = pybind11;

constexpr Index any = -1;
/// The largest feature size; `MAX_FEATURE` on the Python side.
constexpr double max_feature = 1e15;
using Shape = std::initializer_list<Index>;

/// `owner.name`, for a literal name. Python looks an interned name up several times as fast, which
/// matters since each switch reads dozens.
inline py::object field(py::handle owner, const char* name) {
  static std::unordered_map<const char*, PyObject*> names;  // The GIL guards it.
  PyObject*& interned = names[name];
  if (interned == nullptr) interned = PyUnicode_InternFromString(name);
  if (interned == nullptr) throw py::error_already_set();
  return from_python([&] { return PyObject_GetAttr(owner.ptr(), interned); });
}

inline Index extent(py::handle array, int axis) {
  return py::detail::array_proxy(array.ptr())->dimensions[axis];
}

/// The data of a plain, aligned, C-ordered array of this type and shape, or null. A type that is
/// not const asks for a writable array; bytes stand for booleans.
template <typename T>
T* try_view(py::handle object, Shape shape) {
  using Api = py::detail::npy_api;
  using Value = std::remove_const_t<T>;
  using Stored = std::conditional_t<std::is_same_v<Value, std::uint8_t>, bool, Value>;
  if (Py_TYPE(object.ptr()) != Api::get().PyArray_Type_) return nullptr;

  const auto* array = py::detail::array_proxy(object.ptr());
  const auto* dtype = py::detail::array_descriptor_proxy(array->descr);
  constexpr int flags = Api::NPY_ARRAY_C_CONTIGUOUS_ | Api::NPY_ARRAY_ALIGNED_ |
                        (std::is_const_v<T> ? 0 : Api::NPY_ARRAY_WRITEABLE_);
  if ((array->flags & flags) != flags || array->nd != static_cast<int>(shape.size()) ||
      dtype->type_num != py::detail::npy_format_descriptor<Stored>::value ||
      dtype->byteorder == (PY_BIG_ENDIAN ? '<' : '>')) {
    return nullptr;
  }
  int axis = 0;
  for (const Index wanted : shape) {
    if (wanted != any && wanted != extent(object, axis)) return nullptr;
    ++axis;
  }
  return reinterpret_cast<T*>(array->data);
}

inline void require(bool condition, const char* what) {
  if (!condition) throw py::value_error(std::string("native core: invalid ") + what);
}

template <typename T = const double>
T* view(py::handle object, Shape shape, const char* name) {
  T* data = try_view<T>(object, shape);
  require(data != nullptr, name);
  return data;
}

template <typename T = const double>
T* view_or_null(py::handle object, Shape shape, const char* name) {
  return object.is_none() ? nullptr : view<T>(object, shape, name);
}

/// Keeps arrays alive for as long as their views are in use.
class Keeper {
 public:
  Keeper() { held_.reserve(12); }

  template <typename T = const double>
  T* attribute(py::handle owner, const char* name, Shape shape) {
    held_.push_back(field(owner, name));
    return view<T>(held_.back(), shape, name);
  }
  /// A ctypes structure with the layout of T.
  template <typename T>
  T* structure(py::handle owner, const char* name) {
    held_.push_back(field(owner, name));
    Py_buffer buffer;
    if (PyObject_GetBuffer(last().ptr(), &buffer, PyBUF_FULL_RO) != 0)
      throw py::error_already_set();
    void* data = buffer.buf;
    const bool fits = buffer.ndim == 0 && buffer.len == sizeof(T) && !buffer.readonly;
    PyBuffer_Release(&buffer);
    require(fits && reinterpret_cast<std::uintptr_t>(data) % alignof(T) == 0, name);
    return static_cast<T*>(data);
  }
  py::handle last() const { return held_.back(); }

 private:
  std::vector<py::object> held_;
};

inline bool has_type(py::handle object, std::string_view name) {
  return name == Py_TYPE(object.ptr())->tp_name;
}

/// A Python float, int or bool, or one of NumPy's usual scalars, as a double; else NaN.
inline double try_number(py::handle object) {
  if (PyFloat_Check(object.ptr())) return PyFloat_AS_DOUBLE(object.ptr());
  if (!PyLong_CheckExact(object.ptr()) && !PyBool_Check(object.ptr()) &&
      !has_type(object, "numpy.bool") && !has_type(object, "numpy.int64") &&
      !has_type(object, "numpy.float32")) {
    return std::nan("");
  }
  const double value = PyFloat_AsDouble(object.ptr());
  if (value != -1.0 || PyErr_Occurred() == nullptr) return value;
  PyErr_Clear();
  return std::nan("");
}

/// A Python int or a NumPy int64 as an id; negative for anything else.
inline Index try_id(py::handle object) {
  if (!PyLong_CheckExact(object.ptr()) && !has_type(object, "numpy.int64")) return -1;
  int overflow = 0;
  const Index id = PyLong_AsLongLongAndOverflow(object.ptr(), &overflow);
  if (id == -1) PyErr_Clear();
  return id;
}

inline void require_indices(const Index* indices, Index count, Index end, const char* name) {
  require(std::all_of(indices, indices + count, [=](Index i) { return i >= 0 && i < end; }), name);
}

/// A matrix of either precision. Anything else gives rows with no dimension.
inline Rows try_rows(py::handle matrix, Index count, Index dim) {
  Rows rows{try_view<const double>(matrix, {count, dim})};
  if (!rows.data) rows.singles = try_view<const float>(matrix, {count, dim});
  if (rows.data || rows.singles) {
    rows.count = extent(matrix, 0);
    rows.dim = extent(matrix, 1);
  }
  return rows;
}

inline bool in_range(const Rows& rows) { return all_within(rows, max_feature); }

inline Rows rows_of_either(py::handle matrix, py::handle picks) {
  Rows rows = try_rows(matrix, any, any);
  rows.picks = view_or_null<const Index>(picks, {any}, "picks");
  require(rows.dim > 0 && rows.dim <= 65536, "rows");
  if (rows.picks != nullptr) {
    require_indices(rows.picks, extent(picks, 0), rows.count, "picks");
    rows.count = extent(picks, 0);
  }
  return rows;
}

inline Rows rows_of(py::handle matrix, py::handle picks = py::none()) {
  view(matrix, {any, any}, "rows");
  return rows_of_either(matrix, picks);
}

/// Offsets that rise from zero, so that no set is empty.
inline const Index* offsets_of(py::handle offsets) {
  const Index* first = view<const Index>(offsets, {any}, "offsets");
  const Index* last = first + extent(offsets, 0);
  require(first != last && *first == 0 &&
              std::adjacent_find(first, last, std::greater_equal<>()) == last,
          "offsets");
  return first;
}

inline Link link_of(py::handle link) {
  const int family = field(link, "code").cast<int>();
  require(family >= 0 && family <= static_cast<int>(Family::poisson), "link");
  return {static_cast<Family>(family), field(link, "trials").cast<double>()};
}

inline py::array_t<double> to_array(const Values& values, Shape shape) {
  py::array_t<double> array(shape);
  std::copy_n(values.data(), array.size(), array.mutable_data());
  return array;
}

/// One of the result types of the backends' interface, which the loader has imported by now.
template <typename... Fields>
py::object interface_result(const char* name, Fields&&... fields) {
  const py::object type =
      field(py::handle(PyImport_GetModuleDict())["glbcore._backends.interface"], name);
  const py::tuple values = py::make_tuple(std::forward<Fields>(fields)...);
  return from_python([&] { return PyObject_CallObject(type.ptr(), values.ptr()); });
}

void bind_linalg(py::module_& module);
void bind_glm(py::module_& module);
void bind_prior(py::module_& module);
void bind_design(py::module_& module);
void bind_rule(py::module_& module);
void bind_runner(py::module_& module);

}  // namespace glbcore::bindings
