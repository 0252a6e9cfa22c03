// Fetches the next tile of a pass while this one is in use.
#pragma once

#include "glm/loss.hpp"
#include "platform/simd.hpp"

namespace glbcore {

template <typename T>
const T* values_of(const Rows& rows) {
  if constexpr (std::is_same_v<T, float>) {
    return rows.singles;
  } else {
    return rows.data;
  }
}

/// The caller asks for `Group` rows side by side, `pace` values of each in a turn. Where rows share
/// a page, a group's requests go out in the order of the addresses instead, since the processor's
/// own fetching follows only one stream in a page.
template <Index Group>
class TilePrefetcher {
 public:
  TilePrefetcher(const Rows& rows, Index pace)
      : rows_(rows),
        bytes_(rows.singles ? reinterpret_cast<const char*>(rows.singles)
                            : reinterpret_cast<const char*>(rows.data)),
        size_(rows.singles ? sizeof(float) : sizeof(double)),
        in_order_(!rows.picks && rows.dim * size_ < page),
        pace_(pace),
        stride_(size_ * (in_order_ ? Group * pace : pace)) {}

  /// The rows may lie past the end.
  void aim(Index first, Index count) {
    for (Index i = 0; i < count; ++i) {
      starts_[i] = in_order_ ? (first + i - i % Group) * rows_.dim + i % Group * pace_
                             : rows_.source(std::min(first + i, rows_.count - 1)) * rows_.dim;
      starts_[i] *= size_;
    }
  }

  GLBCORE_INLINE void fetch(Index i, Index turn) const {
    prefetch(bytes_, starts_[i] + turn * stride_);
  }

 private:
  static constexpr Index page = 4096;

  const Rows rows_;
  const char* const bytes_;
  const Index size_;
  const bool in_order_;
  const Index pace_, stride_;
  Index starts_[tile_rows] = {};
};

}  // namespace glbcore
