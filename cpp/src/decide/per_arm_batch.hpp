// A fast path for a rule that has a `PerArm`. It decides many contexts at once, with lanes across
// the contexts, and gives the chances of ucb.hpp and maillard.hpp to the bit.
#pragma once

#include "glbcore/rule.hpp"
#include "platform/scratch.hpp"
#include "platform/simd.hpp"

namespace glbcore {

class PerArmBatch {
 public:
  /// The most contexts that are worked on together.
  static Index capacity(Index n_arms);

  /// Finds every arm's chance for `count` contexts from `first` on.
  void weigh(const Rule& rule, const Batch& batch, Index first, Index count);

  /// False where numbers were not finite. Such a context is left to the single call.
  bool is_sound(Index i) const { return totals_[i] > 0.0; }
  double chance(Index i, Index arm) const { return weights_[arm * stride_ + i]; }
  void draw(const double* uniforms, Choice* out) const;

 private:
  void read_contexts(const Batch& batch, Index first);
  void screen(const Bound& bound);
  void find_contenders(const Bound& bound);
  void score_contenders(const Bound& bound);
  void normalise(const Bound& bound);

  const Rule* rule_ = nullptr;
  const std::uint8_t* available_ = nullptr;
  Index count_ = 0, stride_ = 0;
  const double* contexts_ = nullptr;
  // A row of `stride_` contexts for each arm. A variance that cannot matter is left at its ceiling.
  double *means_ = nullptr, *variances_ = nullptr, *weights_ = nullptr;
  // One entry for each context.
  double *totals_ = nullptr, *scored_ = nullptr;
  double *tiles_ = nullptr, *spare_tile_ = nullptr;
  Buffer values_, copies_;
  std::vector<Index> picks_;
};

}  // namespace glbcore
