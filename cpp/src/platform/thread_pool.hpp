#pragma once

#include <functional>

namespace glbcore {

/// Runs `own` on this thread, and `shared` on those of up to `helpers` others that get there before
/// `own` returns. Neither may throw. If the helpers are in use elsewhere, `own` runs alone.
void run_with_helpers(int helpers, const std::function<void()>& own,
                      const std::function<void()>& shared);

}  // namespace glbcore
