// The workspace of one decision. Each part of a rule narrows it down, or writes its chances.
#pragma once

#include "decide/order_statistics.hpp"
#include "glbcore/rule.hpp"
#include "linalg/dense.hpp"
#include "platform/scratch.hpp"

namespace glbcore {

/// Mixes in just enough uniform play to give each of the `available` arms the floor.
GLBCORE_INLINE Pack with_floor(Pack chance, Pack available, double floor) {
  return madd(max(madd(available, -floor, 1.0), 0.0), chance, floor);
}

/// Inverts the cumulative distribution. Rounding never lands on an arm without a chance.
template <typename ChanceOf>
Index draw_place(Index count, double uniform, ChanceOf chance_of) {
  Index chosen = 0;
  double total = 0.0;
  for (Index i = 0; i < count && total <= uniform; ++i) {
    const double chance = chance_of(i);
    if (chance > 0.0) chosen = i;
    total += chance;
  }
  return chosen;
}

/// The arms of a set that are still in play. Entry i of each array is for `arms[i]`.
class Candidates {
 public:
  /// Starts from the available arms that could take one of `places` places.
  void start(const Rule& given_rule, const ArmSet& given_set, Index places = 1);
  /// Frees what one huge set has taken. The set cannot be scored again.
  void finish() { copies_.trim(); }

  /// Starts again from all available arms.
  void offer_all();
  /// Were no arm to pass, which takes numbers that are not finite, the first would stay.
  template <typename Predicate>
  void keep_if(Predicate keep) {
    const Index first = arms[0], before = count;
    Index kept = 0;
    for (Index i = 0; i < before; ++i) {  // Without a branch, which no processor could predict.
      const bool stays = keep(i);
      arms[kept] = arms[i];
      kept += stays;
    }
    if (kept == 0) arms[kept++] = first;
    count = kept;
  }

  /// Writes x . theta to `means`, unless `theta` is null, and |Wx|^2 to `spreads`.
  void score(const double* theta, const double* factor);
  /// Writes x . theta to `means`, and the bound's radius width |Wx| to `spreads`.
  void score_interval(const Bound& bound);

  /// Brings all available arms back, each with at least the rule's floor.
  void raise_to_floor();
  /// Writes a value for every arm of the set.
  void scatter(const double* values, double otherwise, double* out) const;
  Choice draw(double uniform, bool is_warm_up = false) const;

  const Rule* rule = nullptr;
  ArmSet set{};  ///< Its features are doubles or sparse, and their outliers have been replaced.
  std::vector<Index> arms;
  Index count = 0;
  /// Each has room for whole packs.
  double *means = nullptr, *spreads = nullptr, *scales = nullptr, *chances = nullptr;
  /// Scratch memory for `quadratic_forms`, and for the rule's parts.
  Buffer tile, scratch;
  SparseRowsBuilder sparse_scratch;

 private:
  void copy_features();
  void start_sparse();

  Buffer values_, copies_;
};

/// Applies the parts of the rule in their order. Returns whether Criterion I made the choice.
bool apply_rule(Candidates& candidates);

}  // namespace glbcore
