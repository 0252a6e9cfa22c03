#include "glbcore/runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "fitting/link_terms.hpp"
#include "glbcore/factor.hpp"
#include "glbcore/runtime.hpp"
#include "glbcore/units.hpp"
#include "machine/simd.hpp"
#include "playing/read_ahead.hpp"

namespace glbcore {

Index Ledger::row_of(Index id) const {
  if (id >= gone + n_held) return id < counts->rounds && id - gone < capacity ? id - gone : -1;
  const Index* place = std::lower_bound(held, held + n_held, id);
  return place != held + n_held && *place == id ? place - held : -1;
}

Index Ledger::spare() const {
  const Index settled = next_row() - counts->pending - counts->discarded;
  return full + 4 * std::clamp<Index>(counts->pending, 0, capacity) - settled;
}

bool Runner::due() const {
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  return now.selected > limit.selected || now.arrived > limit.arrived ||
         now.probes > limit.probes || ledger.counts->rounds >= schedule.deadline ||
         ledger.spare() < 0;
}

bool Runner::ready() const {
  return ledger.next_row() >= 0 && ledger.next_row() < ledger.capacity && !due();
}

bool Runner::is_pending(Index id) const {
  const Index row = ledger.row_of(id);
  return row >= 0 && std::isnan(ledger.rewards[row]);
}

std::optional<Choice> Runner::select(const ArmSet& set) {
  if (!ready()) return std::nullopt;
  const Index id = ledger.counts->rounds;
  const Choice choice = rule.choose(set, uniform(key, id));
  // A signal handler that ran during the choice may have taken this id.
  if (ledger.counts->rounds != id) return std::nullopt;
  decide(set, choice);
  return choice;
}

bool Runner::select_top(const ArmSet& set, Index count, Choice* out) {
  if (!ready() || count > ledger.capacity - ledger.next_row()) return false;
  const Index id = ledger.counts->rounds;
  rule.choose_top(set, key, id, count, out);
  if (ledger.counts->rounds != id) return false;
  for (Index i = 0; i < count; ++i) decide(set, out[i]);
  return true;
}

void Runner::decide(const ArmSet& set, const Choice& choice) {
  double slope[lanes] = {stage(set, choice, ledger.next_row())};
  if (tracker) to_slopes(rule.link, 1, slope);
  record(&choice, 1, slope);
}

const double* Runner::seen(Index row) {
  const double* x = ledger.features + row * rule.dim;
  if (!rule.typical) return x;
  double* context = scratch.data() + update_scratch(rule.dim);
  replace_strays(x, rule.dim, rule.typical, rule.reach, context);
  return context;
}

GLBCORE_INLINE double Runner::stage(const ArmSet& set, const Choice& choice, Index row) {
  const Index dim = rule.dim, block = rule.n_arms > 0 ? choice.arm : 0,
              from = (choice.arm - block) * dim;
  const double* theta = tracker ? tracker->theta + block * dim : nullptr;
  double* target = ledger.features + row * dim;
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
  const Index row = ledger.next_row(), dim = rule.dim, block = rule.n_arms > 0 ? choices->arm : 0;
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  const Index most = std::min({count, schedule.deadline - ledger.counts->rounds, ledger.spare()});
  Index size = 1;  // With a model per arm, the next row may have another factor.
  while (rule.n_arms == 0 && size < most && !choices[size].probed) ++size;
  // Sums in another order round differently, so the last word on a switch is left to `due`.
  constexpr double nearly = 1.0 - 1e-12;
  const double allowance =
      std::min(nearly * limit.selected - now.selected, nearly * limit.arrived - now.arrived);
  return update_factor_until(tracker->factor + block * dim * dim, {seen(row), size, dim}, slopes,
                             tracker->scale, allowance, ledger.gains + row, scratch.data());
}

Index Runner::record(const Choice* choices, Index count, const double* slopes) {
  const Index row = ledger.next_row();
  if (tracker && !choices->probed) {
    count = track(choices, count, slopes);
  } else {
    count = 1;
    ledger.gains[row] = choices->probed ? 0.0 : schedule.plain_gain;
    schedule.progress->probes += choices->probed;
  }
  for (Index k = 0; k < count; ++k) {
    schedule.progress->selected += ledger.gains[row + k];
    ledger.rewards[row + k] = std::numeric_limits<double>::quiet_NaN();
    ledger.blocks[row + k] = static_cast<std::uint16_t>(rule.n_arms > 0 ? choices[k].arm : 0);
    ledger.probed[row + k] = choices[k].probed;
  }
  ledger.counts->rounds += count;
  ledger.counts->pending += count;
  return count;
}

void Runner::update(Index id, double reward) { reward_row(id, ledger.row_of(id), reward); }

GLBCORE_INLINE void Runner::reward_row(Index id, Index row, double reward) {
  ledger.rewards[row] = reward;
  if (step) {
    try {
      step->learn(id, std::min(ledger.counts->rounds, ledger.capacity));
    } catch (...) {
      ledger.rewards[row] = std::numeric_limits<double>::quiet_NaN();
      throw;
    }
    ++ledger.counts->version;
  }
  --ledger.counts->pending;
  schedule.progress->arrived += ledger.gains[row];
  schedule.progress->probes += ledger.probed[row];
}

Index Runner::play(const Batch& batch, Index start, const double* rewards, const Output& out) {
  const Index bulk = rule.bulk(batch);
  Index i = start, changed = start, arms = 0;
  double uniforms[Rule::max_bulk], slopes[Rule::max_bulk] = {};
  Choice choices[Rule::max_bulk];
  while (i < batch.count && ready()) {
    // Choices past a change of the rule are thrown away, so a new rule starts with few at a time.
    const Index first = i, id = ledger.counts->rounds, row = ledger.next_row(),
                count =
                    std::min({bulk, 1 + (i - changed) / 2, batch.count - i, ledger.capacity - row});
    for (Index k = 0; k < count; ++k) uniforms[k] = uniform(key, id + k);
    rule.choose_many(batch, first, count, uniforms, choices);
    for (Index k = 0; rewards && k < count; ++k)
      prefetch(rewards, batch.offsets[first + k] + choices[k].arm);
    // A signal handler that ran during the choice may have taken this id.
    if (ledger.counts->rounds != id) break;
    if (prober && prober->is_stale() && !choices[0].probed) {
      prober->settle(id);
      continue;
    }
    const Index offered = batch.offsets[first + count] - batch.offsets[first];
    ReadAhead ahead(rule.set(batch, first), (rule.n_arms > 0 ? count : offered) * rule.dim,
                    2 * count);
    for (Index k = 0; k < count; ++k) {
      ahead.advance();
      slopes[k] = stage(rule.set(batch, first + k), choices[k], row + k);
    }
    if (tracker) to_slopes(rule.link, count, slopes);
    for (Index k = 0; k < count && changed <= first && ready();) {
      for (const Index end = k + record(choices + k, count - k, slopes + k); k < end; ++k, ++i) {
        ahead.advance();
        out.arms[i] = choices[k].arm;
        out.probabilities[i] = choices[k].probability;
        out.versions[i] = ledger.counts->version;
        if (rewards) reward_row(id + k, row + k, rewards[batch.offsets[i] + choices[k].arm]);
      }
      if (choices[k - 1].probed) {
        take_in_probe(id + k - 1);
        changed = i;
      }
    }
    arms += offered;
    if (arms >= 256 || step) checkpoint(rule.flops(std::exchange(arms, 0)));
  }
  if (prober && prober->is_stale()) prober->settle(ledger.counts->rounds);
  return i;
}

/// Makes the switch that a probe has made due, if that probe and its reward are its only cause.
void Runner::take_in_probe(Index id) {
  Progress& progress = *schedule.progress;
  if (!prober || ledger.counts->pending > 0 || (index_is_new && progress.selected == 0.0)) return;
  prober->add(id);
  progress.probes = 0.0;
  ++ledger.counts->version;
}

}  // namespace glbcore
