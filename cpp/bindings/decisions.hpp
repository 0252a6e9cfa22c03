#pragma once

#include "arrays.hpp"
#include "glbcore/rule.hpp"

namespace glbcore::bindings {

/// Builds the named tuple `Decision` without running its Python constructor.
///
/// As CPython's `zip` does, it refills an earlier tuple that nobody else refers to any more. It
/// keeps two, since a loop's variable still holds the last one during the next call.
class DecisionMaker {
 public:
  explicit DecisionMaker(py::object type) : type_(std::move(type)) {
    require(PyType_Check(type_.ptr()) && PyType_IsSubtype(tuple_type(), &PyTuple_Type),
            "decision type");
  }

  py::object make(Index id, const Choice& choice, Index version) {
    // Later tuples cache their hash, and without the GIL a count of references proves nothing.
#if PY_VERSION_HEX < 0x030E0000 && !defined(Py_GIL_DISABLED)
    Made& old = made_[turn_ ^= 1];
    PyObject* tuple = old.tuple.ptr();
    if (tuple && Py_REFCNT(tuple) == 1 && Py_TYPE(tuple) == tuple_type() &&
        old.probability == choice.probability && old.version == version) {
      replace(tuple, 0, id);
      replace(tuple, 1, choice.arm);
      return old.tuple;
    }
    py::object fields[] = {py::int_(id), py::int_(choice.arm), py::float_(choice.probability),
                           py::int_(version)};
    const py::object result = from_python([&] { return tuple_type()->tp_alloc(tuple_type(), 4); });
    for (int i = 0; i < 4; ++i) PyTuple_SET_ITEM(result.ptr(), i, fields[i].release().ptr());
    old = {result, choice.probability, version};
    return result;
#else
    const py::tuple arguments =
        py::make_tuple(py::make_tuple(id, choice.arm, choice.probability, version));
    return from_python([&] { return PyTuple_Type.tp_new(tuple_type(), arguments.ptr(), nullptr); });
#endif
  }

 private:
  struct Made {
    py::object tuple;
    double probability = 0.0;
    Index version = 0;
  };

  PyTypeObject* tuple_type() const { return reinterpret_cast<PyTypeObject*>(type_.ptr()); }

  static void replace(PyObject* tuple, Index place, Index value) {
    PyObject* old = PyTuple_GET_ITEM(tuple, place);
    PyTuple_SET_ITEM(tuple, place, py::int_(value).release().ptr());
    Py_DECREF(old);
  }

  py::object type_;
  [[maybe_unused]] Made made_[2];
  [[maybe_unused]] int turn_ = 0;
};

}  // namespace glbcore::bindings
