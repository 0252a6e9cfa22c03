#pragma once

#include <pybind11/pybind11.h>

namespace glbcore::bindings {

/// Adds a method of `Arity` positional arguments on CPython's own calling convention, which skips
/// pybind11's overload dispatch. `Method` takes the arguments as handles.
template <auto Method, int Arity, typename Class>
void def_fast(pybind11::class_<Class>& type, const char* name) {
  namespace py = pybind11;
  constexpr auto call =
      +[](PyObject* self, PyObject* const* arguments, Py_ssize_t count) -> PyObject* {
    try {
      // The descriptor has checked the type of `self`, but not that its constructor ran.
      // The classes are final, which gives their instances the simple layout.
      const auto* instance = reinterpret_cast<py::detail::instance*>(self);
      if (count != Arity || !instance->simple_layout || !instance->simple_holder_constructed) {
        throw py::type_error("native core: invalid call");
      }
      Class& object = *static_cast<Class*>(instance->simple_value_holder[0]);
      if constexpr (Arity == 1) {
        return (object.*Method)(arguments[0]).release().ptr();
      } else {
        return (object.*Method)(arguments[0], arguments[1]).release().ptr();
      }
    } catch (py::error_already_set& error) {
      error.restore();
    } catch (const std::exception&) {
      py::detail::try_translate_exceptions();
    }
    return nullptr;
  };
  static PyMethodDef definition{name,
                                reinterpret_cast<PyCFunction>(reinterpret_cast<void (*)()>(call)),
                                METH_FASTCALL, nullptr};
  PyObject* descriptor =
      PyDescr_NewMethod(reinterpret_cast<PyTypeObject*>(type.ptr()), &definition);
  if (descriptor == nullptr) throw py::error_already_set();
  type.attr(name) = py::reinterpret_steal<py::object>(descriptor);
}

}  // namespace glbcore::bindings
