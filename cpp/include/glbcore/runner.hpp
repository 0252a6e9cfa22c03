// A runner plays one rule until a switch is due. It owns no state: it writes into arrays that
// belong to the learner, which replaces the runner at each switch.
#pragma once

#include <memory>

#include "glbcore/rule.hpp"

namespace glbcore {

/// One row per decision, in the order of their ids. The first few rows have the ids in `held`.
/// Any other row's number is its id, less the decisions that are `gone`.
struct History {
  struct Counts {
    Index rounds, pending, version, discarded;
  };
  /// Nothing if the decision has no row.
  std::optional<Index> row_of(Index id) const;
  Index next_row() const { return counts->rounds - gone; }
  /// Whether the learner must summarise its oldest rows.
  bool is_overfull() const;
  /// Whether so many more rows fit, even if none of their features is zero.
  bool has_room(Index rows, Index dim) const;

  Counts* counts;
  const Index* held;
  Index n_held, gone;
  /// The learner must summarise the history once more of its decisions than this have their
  /// rewards, plus four for each that is pending (`ROWS_PER_PENDING` on the Python side).
  Index full;
  Index capacity;
  double* features;  ///< Null if they are sparse.
  /// As in `SparseRows`, with room for so many entries.
  struct Sparse {
    SparseIndex *starts, *columns;
    double* values;
    Index capacity;
  } sparse;
  double* rewards;  ///< NaN while pending.
  double* gains;    ///< The decision's gain in log det.
  std::uint16_t* blocks;
  std::uint8_t* is_warm_up;
};

/// Switching Criterion II: grows H by scale slope(x . theta) xx' at each decision.
struct LogDetTracker {
  double* factor;
  const double* theta;
  double scale;
};

/// What has happened since the last fit. A switch is due when any entry passes its threshold.
struct Progress {
  double selected;  ///< The gains of the decisions made.
  double arrived;   ///< The gains of the decisions whose rewards came.
  double warm_ups;  ///< Criterion I decisions and rewards.
};

struct Schedule {
  Progress* progress;
  Progress thresholds;
  Index deadline;        ///< The round at which a switch is due regardless.
  double decision_gain;  ///< The gain of each decision, where there is no tracker.
};

/// A learner that changes the rule's numbers in place after every reward.
class OnlineStep {
 public:
  virtual ~OnlineStep() = default;
  /// Learns from one decision, of `rounds` so far. Logged rows have negative ids.
  virtual void learn(Index id, Index rounds) = 0;
};

struct Runner {
  Rule rule;
  std::uint64_t key = 0;
  History history{};
  Schedule schedule{};
  std::optional<LogDetTracker> tracker;
  std::unique_ptr<OnlineStep> step;

  Values scratch;  ///< For `sherman_morrison`, and two rows.

  bool due() const;
  /// Whether the next decision has a free row and an up-to-date rule.
  bool ready() const;
  bool is_pending(Index id) const;

  /// Makes decision number `history.counts->rounds`. Returns nothing unless `ready()`, or if a
  /// signal handler that runs meanwhile clears `allowed`.
  std::optional<Choice> select(const ArmSet& set, const bool& allowed);
  /// Makes the next `count` decisions, as `Rule::choose_top` does, if `ready()` and they have rows.
  bool select_top(const ArmSet& set, Index count, Choice* out);
  /// Records the reward of a pending decision.
  void update(Index id, double reward);

  struct Output {
    Index* arms;
    double* probabilities;
    Index* versions;
  };
  /// Decides the sets from `start` on while `ready()`, and returns the first one left.
  /// With `rewards`, one for each arm, the chosen arm's follows each decision at once.

  Index play(const Batch& batch, Index start, const double* rewards, const Output& out);

 private:
  /// Writes the next decision into the history, and adds it to the tracker.
  void record_decision(const ArmSet& set, const Choice& choice);
  /// Gives the row as a dense one, unless neither the history nor the tracker needs that.
  const double* record_features(const ArmSet& set, Index source, Index row);
  void record_reward(Index id, Index row, double reward);
  /// Adds an arm to the tracker's matrix, and returns the gain in log det.
  double track(const double* x, Index block);
};

}  // namespace glbcore
