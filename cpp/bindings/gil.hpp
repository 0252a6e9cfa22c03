// Giving up the GIL, and taking it back.
#pragma once

#include <pybind11/pybind11.h>

#include <chrono>
#include <thread>
#include <utility>

namespace glbcore::bindings {

/// Runs `call`, which may wait for the GIL and must not throw.
///
/// While the interpreter exits, CPython before 3.14 ends a daemon thread that asks for the GIL by
/// unwinding its stack. Through our frames that would abort the process, or free Python objects
/// without the GIL. So the thread sleeps here until the process ends, as it does in later versions.
template <typename Call>
PYBIND11_NOINLINE auto or_sleep(Call call) {
  struct Sleeper {
    bool unwinding = true;
    ~Sleeper() {
      while (unwinding) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  } sleeper;
  const auto result = call();
  sleeper.unwinding = false;
  return result;
}

/// This thread's state, while it has given up the GIL inside one of our calls.
inline thread_local PyThreadState* suspended = nullptr;

inline void suspend() { suspended = PyEval_SaveThread(); }

inline void resume() {
  or_sleep([] { return PyEval_RestoreThread(std::exchange(suspended, nullptr)), 0; });
}

/// Runs `work` with the GIL released.
template <typename Work>
auto unlocked(Work work) {
  struct Release {
    Release() { suspend(); }
    ~Release() { resume(); }
  } release;
  return work();
}

/// Lets Python handle its signals, with or without the GIL, and throws what a handler raises.
inline void check_signals() {
  struct Hold {
    const bool taken = suspended != nullptr;
    Hold() {
      if (taken) resume();
    }
    ~Hold() {
      if (taken) suspend();
    }
  } hold;
  if (PyErr_CheckSignals() != 0) throw pybind11::error_already_set();
}

/// Takes over the result of a call that may run Python code, and so may lose the GIL.
template <typename Call>
pybind11::object from_python(Call call) {
  PyObject* result = or_sleep(call);
  if (result == nullptr) throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

}  // namespace glbcore::bindings
