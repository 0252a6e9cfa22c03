// Says which builds of the core this machine can run. Compiled for the baseline, and on the bare
// C API because it is imported before, and besides, the module that it chooses.
#include <Python.h>

namespace {

// The compiler's checks include the operating system's support for the wider registers.
PyObject* instruction_sets(PyObject*, PyObject*) {
#if defined(GLBCORE_X86_VARIANTS)
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
      return Py_BuildValue("(sss)", "baseline", "avx2", "avx512");
    }
    return Py_BuildValue("(ss)", "baseline", "avx2");
  }
#endif
  return Py_BuildValue("(s)", "baseline");
}

PyMethodDef methods[] = {{"instruction_sets", instruction_sets, METH_NOARGS, nullptr}, {}};

PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, "cpu", nullptr, 0, methods, nullptr, nullptr, nullptr, nullptr};

}  // namespace

PyMODINIT_FUNC PyInit_cpu() { return PyModuleDef_Init(&definition); }
