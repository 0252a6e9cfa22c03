#pragma once

#include <memory>

namespace glbcore {

/// Borrows this thread's workspace of type T, so that repeated calls do not allocate.
///
/// An interrupt check can run a signal handler that calls back into the core. The inner call
/// then finds the workspace out on loan and makes its own.
template <typename T>
class Scratch {
 public:
  Scratch() : home_(shelf()), held_(home_ ? std::move(home_) : std::make_unique<T>()) {}
  ~Scratch() { home_ = std::move(held_); }
  Scratch(const Scratch&) = delete;
  Scratch& operator=(const Scratch&) = delete;

  T& operator*() { return *held_; }
  T* operator->() { return held_.get(); }

 private:
  static std::unique_ptr<T>& shelf() {
    thread_local std::unique_ptr<T> workspace;
    return workspace;
  }

  std::unique_ptr<T>& home_;
  std::unique_ptr<T> held_;
};

}  // namespace glbcore
