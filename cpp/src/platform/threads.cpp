#include "glbcore/threads.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>

#include "platform/thread_pool.hpp"

namespace glbcore {
namespace {

constexpr double flops_per_thread = 4e6;  // Several times the cost of waking one.
constexpr double flops_per_look = 2e6;
constexpr auto check_interval = std::chrono::milliseconds(100);

std::atomic<int> thread_count{1};
std::atomic<void (*)()> interrupt_check{nullptr};

struct Cancelled {};

struct ThreadState {
  double flops = 0.0;
  std::chrono::steady_clock::time_point last_check;
  const std::atomic<bool>* cancelled = nullptr;  // Set on worker threads alone.
};
thread_local ThreadState this_thread;

}  // namespace

void set_thread_count(int count) { thread_count = std::max(count, 1); }

void set_interrupt_check(void (*check)()) { interrupt_check = check; }

void checkpoint(double flops) {
  ThreadState& state = this_thread;
  state.flops += flops;
  if (state.flops < flops_per_look) return;
  state.flops = 0.0;
  if (state.cancelled != nullptr) {
    if (*state.cancelled) throw Cancelled{};
    return;
  }
  const auto now = std::chrono::steady_clock::now();
  if (now - state.last_check < check_interval) return;
  state.last_check = now;
  if (const auto check = interrupt_check.load()) check();
}

void parallel_for(Index parts, double flops, const std::function<void(Index)>& task) {
  const auto worth = static_cast<Index>(std::min(flops / flops_per_thread, 1e6));
  const Index threads = std::min({parts, worth, static_cast<Index>(thread_count)});
  if (threads <= 1 || this_thread.cancelled != nullptr) {
    for (Index part = 0; part < parts; ++part) task(part);
    return;
  }

  std::atomic<Index> next{0};
  std::atomic<bool> cancelled{false};
  std::exception_ptr failure;
  const auto work = [&] {
    try {
      for (Index part = next++; part < parts && !cancelled; part = next++) task(part);
    } catch (...) {
      if (!cancelled.exchange(true)) failure = std::current_exception();
    }
  };

  run_with_helpers(static_cast<int>(threads) - 1, work, [&] {
    this_thread.cancelled = &cancelled;
    work();
  });
  if (failure) std::rethrow_exception(failure);
}

std::string eigen_version() {
  return std::to_string(EIGEN_WORLD_VERSION) + "." + std::to_string(EIGEN_MAJOR_VERSION) + "." +
         std::to_string(EIGEN_MINOR_VERSION);
}

}  // namespace glbcore
