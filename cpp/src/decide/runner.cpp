#include "glbcore/runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "decide/switching.hpp"
#include "glbcore/logdet.hpp"
#include "glbcore/sherman_morrison.hpp"
#include "glbcore/standardisation.hpp"
#include "glbcore/threads.hpp"
#include "platform/simd.hpp"

namespace glbcore {

std::optional<Index> History::row_of(Index id) const {
  if (id >= gone + n_held) {
    if (id < counts->rounds && id - gone < capacity) return id - gone;
    return std::nullopt;
  }
  const Index* place = std::lower_bound(held, held + n_held, id);
  if (place != held + n_held && *place == id) return place - held;
  return std::nullopt;
}

bool History::is_overfull() const {
  const Index settled = next_row() - counts->pending - counts->discarded;
  return settled > full + 4 * std::clamp<Index>(counts->pending, 0, capacity);
}

bool History::has_room(Index rows, Index dim) const {
  if (next_row() < 0 || rows > capacity - next_row()) return false;
  if (features != nullptr) return true;
  const Index used = sparse.starts[next_row()];
  return used >= 0 && rows * dim <= sparse.capacity - used;
}

bool Runner::due() const {
  const Progress& progress = *schedule.progress;
  return criterion_two(progress, schedule.thresholds) ||
         progress.warm_ups > schedule.thresholds.warm_ups ||
         history.counts->rounds >= schedule.deadline || history.is_overfull();
}

bool Runner::ready() const { return history.has_room(1, rule.dim) && !due(); }

bool Runner::is_pending(Index id) const {
  const std::optional<Index> row = history.row_of(id);
  return row && std::isnan(history.rewards[*row]);
}

std::optional<Choice> Runner::select(const ArmSet& set, const bool& allowed) {
  if (!ready()) return std::nullopt;
  const Index id = history.counts->rounds;
  const Choice choice = rule.choose(set, uniform(key, id));
  // A signal handler that ran during the choice may have taken this id.
  if (history.counts->rounds != id || !allowed) return std::nullopt;
  record_decision(set, choice);
  return choice;
}

bool Runner::select_top(const ArmSet& set, Index count, Choice* out) {
  if (due() || !history.has_room(count, rule.dim)) return false;
  const Index id = history.counts->rounds;
  rule.choose_top(set, key, id, count, out);
  if (history.counts->rounds != id) return false;
  for (Index i = 0; i < count; ++i) record_decision(set, out[i]);
  return true;
}

void Runner::record_decision(const ArmSet& set, const Choice& choice) {
  const Index row = history.next_row(), block = rule.n_arms > 0 ? choice.arm : 0;
  const double* x = record_features(set, choice.arm - block, row);
  const double gain = choice.is_warm_up ? 0.0 : tracker ? track(x, block) : schedule.decision_gain;

  history.rewards[row] = std::numeric_limits<double>::quiet_NaN();
  history.gains[row] = gain;
  history.blocks[row] = static_cast<std::uint16_t>(block);
  history.is_warm_up[row] = choice.is_warm_up;
  ++history.counts->rounds;
  ++history.counts->pending;
  schedule.progress->selected += gain;
  schedule.progress->warm_ups += choice.is_warm_up;
}

const double* Runner::record_features(const ArmSet& set, Index source, Index row) {
  const Index dim = rule.dim;
  double* x = history.features ? history.features + row * dim : &scratch.back() + 1 - dim;
  const SparseRows& given = set.sparse;
  if (history.features || tracker || !given.starts) set.read(source, dim, x);
  if (history.features) return x;
  SparseIndex end = history.sparse.starts[row];
  const auto append = [&](SparseIndex column, double value) {
    if (value == 0.0) return;
    history.sparse.columns[end] = column;
    history.sparse.values[end++] = value;
  };
  if (given.starts) given.each_entry(source, {}, append);
  for (SparseIndex j = 0; !given.starts && j < dim; ++j) append(j, x[j]);
  history.sparse.starts[row + 1] = end;
  return x;
}

double Runner::track(const double* x, Index block) {
  const Index dim = rule.dim;
  if (rule.typical) {
    double* context = scratch.data() + sherman_morrison_scratch(dim);
    replace_outliers(x, dim, rule.typical, rule.reach, context);
    x = context;
  }
  const double z = std::inner_product(x, x + dim, tracker->theta + block * dim, 0.0);
  return track_log_det(tracker->factor + block * dim * dim, dim, x,
                       tracker->scale * rule.link.slope(z), scratch.data());
}

void Runner::update(Index id, double reward) { record_reward(id, *history.row_of(id), reward); }

void Runner::record_reward(Index id, Index row, double reward) {
  history.rewards[row] = reward;
  if (step) {
    try {
      step->learn(id, std::min(history.counts->rounds, history.capacity));
    } catch (...) {
      history.rewards[row] = std::numeric_limits<double>::quiet_NaN();
      throw;
    }
    ++history.counts->version;
  }
  --history.counts->pending;
  schedule.progress->arrived += history.gains[row];
  schedule.progress->warm_ups += history.is_warm_up[row];
}

Index Runner::play(const Batch& batch, Index start, const double* rewards, const Output& out) {
  const Index bulk = rule.bulk(batch);
  Index i = start, arms = 0;
  double uniforms[Rule::max_bulk];
  Choice choices[Rule::max_bulk];
  while (i < batch.count && ready()) {
    // Choices past a change of the rule are thrown away, so a new rule starts with few at a time.
    const Index first = i, id = history.counts->rounds, row = history.next_row(),
                count =
                    std::min({bulk, 1 + (i - start) / 2, batch.count - i, history.capacity - row});
    for (Index k = 0; k < count; ++k) uniforms[k] = uniform(key, id + k);
    // Only one reward of a set is read, which the processor cannot foresee.
    const Index offered = std::min<Index>(batch.offsets[first + count] - batch.offsets[first], 256);
    for (Index k = 0; rewards && k < offered; k += 8)
      prefetch(rewards, batch.offsets[first + count] + k);
    rule.choose_many(batch, first, count, uniforms, choices);

    // A signal handler that ran during the choice may have taken this id.
    if (history.counts->rounds != id) break;

    for (Index k = 0; k < count && ready(); ++k, ++i) {
      record_decision(rule.set(batch, i), choices[k]);
      out.arms[i] = choices[k].arm;
      out.probabilities[i] = choices[k].probability;
      out.versions[i] = history.counts->version;
      if (rewards) record_reward(id + k, row + k, rewards[batch.offsets[i] + choices[k].arm]);
    }
    arms += batch.offsets[i] - batch.offsets[first];
    if (arms >= 256 || step) checkpoint(rule.flops(std::exchange(arms, 0)));
  }

  return i;
}

}  // namespace glbcore
