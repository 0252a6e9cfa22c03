// Threads and interruption.
#pragma once

#include <functional>
#include <string>

#include "glbcore/types.hpp"

namespace glbcore {

void set_thread_count(int count);

/// Calls `task(0)` to `task(parts - 1)`, on several threads if `flops` repays starting them.
///
/// Callers choose `parts` from the data's size alone and combine them in order, so results do not
/// depend on the thread count.
void parallel_for(Index parts, double flops, const std::function<void(Index)>& task);

/// Installs a function that long computations call about ten times a second. It may throw.
void set_interrupt_check(void (*check)());

/// Reports work done, from a place where it is safe to throw.
void checkpoint(double flops);

std::string eigen_version();

}  // namespace glbcore
