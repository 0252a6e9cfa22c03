// A rule maps an arm set to a distribution over its arms. It only views its numbers and keeps no
// state, so any number of threads may use one.
//
// A candidate is a (block, vector) pair. With a shared model there is one block and each arm has
// its vector; with one model per arm, arm k is block k and all share one vector, the context.
#pragma once

#include <memory>
#include <optional>

#include "glbcore/link.hpp"
#include "glbcore/sparse_rows.hpp"

namespace glbcore {

/// The interval x . theta +- width |Wx|, with a theta, a factor W and a width for each block.
struct Bound {
  const double* theta;
  const double* factor;
  const double* width;
};

/// Plays the largest upper bound; with `on_mean`, the largest mean(x . theta) + width |Wx|.
struct Ucb {
  Bound bound;
  bool on_mean;
};

/// Samples by a design on the arms x sqrt(slope(x . theta) / exp(min(cap, width |Wx|))): the
/// G-optimal design alone, or for half of the time when there are softmax stages.
struct Design {
  std::optional<Bound> scaling;
  double cap = 0.0;
  Index stages = 0;
  const double* stage_weights = nullptr;
  const double* stage_factors = nullptr;
  double exponent = 1.0;
};

struct ArmSet {
  const double* features;
  Index size;
  const std::uint8_t* available;   ///< Null when all are. At least one is.
  const float* singles = nullptr;  ///< In place of `features`.
  /// Only for a set that the rule `screens`: its features may be out of range.
  bool unchecked = false;
  SparseRows sparse = {};  ///< In place of `features`.

  /// Copies a row, from any of the three forms.
  void read(Index row, Index dim, double* out) const {
    sparse.starts ? sparse.read(row, out)
                  : Rows{features, size, dim, nullptr, singles}.read(row, out);
  }
};

/// What deciding an `unchecked` set may throw.
struct OutOfRange {};

/// Arm sets laid end to end: set i has the arms offsets[i] to offsets[i + 1].
struct Batch {
  const double* features;
  const Index* offsets;
  Index count;
  const std::uint8_t* available;
  const float* singles = nullptr;  ///< In place of `features`.
  SparseRows sparse = {};          ///< The same.
};

struct Choice {
  Index arm;
  double probability;
  bool is_warm_up;
};

class PerArm;
class SparseScores;

struct Rule {
  Index dim = 0;
  Index n_arms = 0;  ///< Zero for a shared model.
  Link link;
  double floor = 0.0;  ///< The least probability of an available arm.

  /// With one model per arm, a feature further than `reach` from `typical` counts as typical.
  const double *typical = nullptr, *reach = nullptr;
  std::vector<SparseIndex> outlying_zeros;  ///< The features in which zero is that far out.
  /// Switching Criterion I: if some width |Wx| reaches one, the largest is played.
  std::optional<Bound> warm_up;
  /// Each drops the arms whose upper bound is below the best lower bound.
  std::vector<Bound> eliminations;
  /// Chooses among the survivors. Without it `maillard` does, and without that `design`.
  std::optional<Ucb> ucb;

  std::optional<Bound> maillard;
  Design design;

  // The fast paths that `prepare` has found to apply.
  std::shared_ptr<const PerArm> per_arm;
  std::shared_ptr<const SparseScores> sparse_scores;
  bool has_small_set_ucb = false;

  /// The one bound that decides, if the rule has no other part but outliers and a floor.
  const Bound* sole_bound() const;
  /// Copies the numbers into a faster form, if there is one. They must not change afterwards.
  void prepare();
  /// Whether sets of this size are narrowed down by a cheap first pass.
  bool screens(Index arms) const;
  /// The number of sets that the two bulk calls take at most, and work best on.
  Index bulk(const Batch& batch) const;
  static constexpr Index max_bulk = 192;

  Index blocks() const { return n_arms > 0 ? n_arms : 1; }
  ArmSet set(const Batch& batch, Index i) const;

  /// Draws an arm, given a uniform number in [0, 1).
  Choice choose(const ArmSet& set, double uniform) const;
  void probabilities(const ArmSet& set, double* out) const;
  /// The same, to the bit, for `count` sets from `first` on. `out` is for those sets alone.
  void choose_many(const Batch& batch, Index first, Index count, const double* uniforms,
                   Choice* out) const;
  void probabilities_many(const Batch& batch, Index first, Index count, double* out) const;
  /// Draws `count` different arms, each as `choose` would among those that are left, for the ids
  /// from `id` on. At least `count` arms must be available.
  void choose_top(const ArmSet& set, std::uint64_t key, Index id, Index count, Choice* out) const;
  /// Writes the factor by which the design scales each arm, and NaN for those it never sees.
  void design_scales(const ArmSet& set, double* out) const;
  /// A rough count of the operations in one choice.
  double flops(Index arms) const;
};

/// The uniform number in [0, 1) that belongs to a decision: SplitMix64 at position `id`.
inline double uniform(std::uint64_t key, Index id) {
  std::uint64_t z = key + (static_cast<std::uint64_t>(id) + 1) * 0x9E3779B97F4A7C15ULL;
  z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL;
  z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL;
  return static_cast<double>((z ^ (z >> 31)) >> 11) * 0x1p-53;
}

}  // namespace glbcore
