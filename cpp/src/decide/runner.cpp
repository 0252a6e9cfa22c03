#include "glbcore/runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "decide/read_ahead.hpp"
#include "glbcore/sherman_morrison.hpp"
#include "glbcore/standardisation.hpp"
#include "glbcore/threads.hpp"
#include "glm/link_terms.hpp"
#include "platform/simd.hpp"

namespace glbcore {

Index History::row_of(Index id) const {
  if (id >= gone + n_held) return id < counts->rounds && id - gone < capacity ? id - gone : -1;
  const Index* place = std::lower_bound(held, held + n_held, id);
  return place != held + n_held && *place == id ? place - held : -1;
}

Index History::spare() const {
  const Index settled = next_row() - counts->pending - counts->discarded;
  return full + 4 * std::clamp<Index>(counts->pending, 0, capacity) - settled;
}

bool Runner::due() const {
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  return now.selected > limit.selected || now.arrived > limit.arrived ||
         now.warm_ups > limit.warm_ups || history.counts->rounds >= schedule.deadline ||
         history.spare() < 0;
}

bool Runner::ready() const {
  return history.next_row() >= 0 && history.next_row() < history.capacity && !due();
}

bool Runner::is_pending(Index id) const {
  const Index row = history.row_of(id);
  return row >= 0 && std::isnan(history.rewards[row]);
}

std::optional<Choice> Runner::select(const ArmSet& set) {
  if (!ready()) return std::nullopt;
  const Index id = history.counts->rounds;
  const Choice choice = rule.choose(set, uniform(key, id));
  // A signal handler that ran during the choice may have taken this id.
  if (history.counts->rounds != id) return std::nullopt;
  decide(set, choice);
  return choice;
}

bool Runner::select_top(const ArmSet& set, Index count, Choice* out) {
  if (!ready() || count > history.capacity - history.next_row()) return false;
  const Index id = history.counts->rounds;
  rule.choose_top(set, key, id, count, out);
  if (history.counts->rounds != id) return false;
  for (Index i = 0; i < count; ++i) decide(set, out[i]);
  return true;
}

void Runner::decide(const ArmSet& set, const Choice& choice) {
  double slope[lanes] = {stage(set, choice, history.next_row())};
  if (tracker) to_slopes(rule.link, 1, slope);
  record(&choice, 1, slope);
}

const double* Runner::seen(Index row) {
  const double* x = history.features + row * rule.dim;
  if (!rule.typical) return x;
  double* context = scratch.data() + sherman_morrison_scratch(rule.dim);
  replace_outliers(x, rule.dim, rule.typical, rule.reach, context);
  return context;
}

GLBCORE_INLINE double Runner::stage(const ArmSet& set, const Choice& choice, Index row) {
  const Index dim = rule.dim, block = rule.n_arms > 0 ? choice.arm : 0,
              from = (choice.arm - block) * dim;
  const double* theta = tracker ? tracker->theta + block * dim : nullptr;
  double* target = history.features + row * dim;
  Pack products = 0.0;
  for (Index j = 0; j < dim; j += lanes) {
    const Index width = std::min(lanes, dim - j);
    const Pack part = set.singles ? load_first(set.singles + from + j, width)
                                  : load_first(set.features + from + j, width);
    store_first(target + j, part, width);
    if (theta) products = madd(part, load_first(theta + j, width), products);
  }
  return theta && rule.typical ? std::inner_product(theta, theta + dim, seen(row), 0.0)
                               : sum(products);
}

Index Runner::track(const Choice* choices, Index count, const double* slopes) {
  const Index row = history.next_row(), dim = rule.dim, block = rule.n_arms > 0 ? choices->arm : 0;
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  const Index most = std::min({count, schedule.deadline - history.counts->rounds, history.spare()});
  Index size = 1;  // With a model per arm, the next row may have another factor.
  while (rule.n_arms == 0 && size < most && !choices[size].is_warm_up) ++size;
  // Sums in another order round differently, so the last word on a switch is left to `due`.
  constexpr double nearly = 1.0 - 1e-12;
  const double allowance =
      std::min(nearly * limit.selected - now.selected, nearly * limit.arrived - now.arrived);
  return update_factor_until(tracker->factor + block * dim * dim, {seen(row), size, dim}, slopes,
                             tracker->scale, allowance, history.gains + row, scratch.data());
}

Index Runner::record(const Choice* choices, Index count, const double* slopes) {
  const Index row = history.next_row();
  if (tracker && !choices->is_warm_up) {
    count = track(choices, count, slopes);
  } else {
    count = 1;
    history.gains[row] = choices->is_warm_up ? 0.0 : schedule.plain_gain;
    schedule.progress->warm_ups += choices->is_warm_up;
  }
  for (Index k = 0; k < count; ++k) {
    schedule.progress->selected += history.gains[row + k];
    history.rewards[row + k] = std::numeric_limits<double>::quiet_NaN();
    history.blocks[row + k] = static_cast<std::uint16_t>(rule.n_arms > 0 ? choices[k].arm : 0);
    history.is_warm_up[row + k] = choices[k].is_warm_up;
  }
  history.counts->rounds += count;
  history.counts->pending += count;
  return count;
}

void Runner::update(Index id, double reward) { reward_row(id, history.row_of(id), reward); }

GLBCORE_INLINE void Runner::reward_row(Index id, Index row, double reward) {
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
  double uniforms[Rule::max_bulk], slopes[Rule::max_bulk] = {};
  Choice choices[Rule::max_bulk];
  while (i < batch.count && ready()) {
    // Choices past a change of the rule are thrown away, so a new rule starts with few at a time.
    const Index first = i, id = history.counts->rounds, row = history.next_row(),
                count =
                    std::min({bulk, 1 + (i - start) / 2, batch.count - i, history.capacity - row});
    for (Index k = 0; k < count; ++k) uniforms[k] = uniform(key, id + k);
    rule.choose_many(batch, first, count, uniforms, choices);
    for (Index k = 0; rewards && k < count; ++k)
      prefetch(rewards, batch.offsets[first + k] + choices[k].arm);
    // A signal handler that ran during the choice may have taken this id.
    if (history.counts->rounds != id) break;

    const Index offered = batch.offsets[first + count] - batch.offsets[first];
    ReadAhead ahead(rule.set(batch, first), (rule.n_arms > 0 ? count : offered) * rule.dim,
                    2 * count);
    for (Index k = 0; k < count; ++k) {
      ahead.advance();
      slopes[k] = stage(rule.set(batch, first + k), choices[k], row + k);
    }
    if (tracker) to_slopes(rule.link, count, slopes);
    for (Index k = 0; k < count && ready();) {
      for (const Index end = k + record(choices + k, count - k, slopes + k); k < end; ++k, ++i) {
        ahead.advance();
        out.arms[i] = choices[k].arm;
        out.probabilities[i] = choices[k].probability;
        out.versions[i] = history.counts->version;
        if (rewards) reward_row(id + k, row + k, rewards[batch.offsets[i] + choices[k].arm]);
      }
    }
    arms += offered;
    if (arms >= 256 || step) checkpoint(rule.flops(std::exchange(arms, 0)));
  }

  return i;
}

}  // namespace glbcore
