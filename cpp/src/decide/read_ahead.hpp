// Small arm sets are decided faster than memory delivers them, unless they are asked for early.
#pragma once

#include "glbcore/rule.hpp"
#include "platform/simd.hpp"

namespace glbcore {

/// While the first `values` numbers from a set on are in use, asks for as many after them. It does
/// so in `steps`, since the processor waits once about ten requests are open. A wrong address does
/// no harm.
class ReadAhead {
 public:
  ReadAhead(const ArmSet& set, Index values, Index steps)
      : base_(set.singles ? reinterpret_cast<const char*>(set.singles)
                          : reinterpret_cast<const char*>(set.features)),
        next_(values * (set.singles ? 4 : 8)),
        step_(std::min(next_ / steps, longest_step)) {}

  /// Inlined, since GCC drops a call that does nothing but prefetch.
  GLBCORE_INLINE void advance() {
    for (goal_ += step_; next_ < goal_; next_ += 4 * line) {
      GLBCORE_UNROLL
      for (Index k = 0; k < 4; ++k) prefetch(base_, next_ + k * line);
    }
  }

 private:
  // In bytes.
  static constexpr Index line = 64, longest_step = 2048;
  const char* base_;
  Index next_, goal_ = next_, step_;
};

}  // namespace glbcore
