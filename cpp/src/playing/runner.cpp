#include "glbcore/runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "fitting/link_terms.hpp"
#include "glbcore/factor.hpp"
#include "glbcore/runtime.hpp"
#include "glbcore/scoring.hpp"
#include "glbcore/units.hpp"
#include "machine/simd.hpp"

namespace glbcore {
namespace {

/// Small arm sets are decided faster than memory delivers them, unless asked for early. Each call
/// asks for one `half` of set i, since the processor waits once about ten requests are open.
/// Inlined, since GCC drops a call that does nothing but prefetch.
GLBCORE_INLINE void fetch_ahead(const Rule& rule, const Batch& batch, Index i, Index half) {
  if (i >= batch.count) return;
  // These offsets are not checked yet, and a wrong address does no harm.
  const auto offset = [&](Index set) {
    return std::clamp<Index>(batch.offsets[set], 0, Index{1} << 40);
  };
  const Index first = offset(i), size = offset(i + 1) - first;
  const Index start = (rule.n_arms > 0 ? i : first) * rule.dim;
  const Index values = std::min<Index>((rule.n_arms > 0 ? 1 : size) * rule.dim, 256);
  for (Index k = 8 * half; batch.features && k < values; k += 16)
    prefetch(batch.features, start + k);
  for (Index k = 16 * half; batch.singles && k < values; k += 32)
    prefetch(batch.singles, start + k);
}

bool in_range(const Rule& rule, const Batch& batch, Index first, Index count) {
  const ArmSet from = rule.set(batch, first), last = rule.set(batch, first + count - 1);
  const Index rows =
      rule.n_arms > 0 ? count : batch.offsets[first + count - 1] + last.size - batch.offsets[first];
  return all_within({from.features, rows, rule.dim, nullptr, from.singles}, batch.limit);
}

}  // namespace

Index Ledger::row_of(Index id) const {
  if (id >= gone + n_held) return id < counts->rounds && id - gone < capacity ? id - gone : -1;
  const Index* place = std::lower_bound(held, held + n_held, id);
  return place != held + n_held && *place == id ? place - held : -1;
}

bool Runner::due() const {
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  const Ledger::Counts& counts = *ledger.counts;
  return now.selected > limit.selected || now.arrived > limit.arrived ||
         now.probes > limit.probes || counts.rounds >= schedule.deadline ||
         ledger.next_row() - counts.pending - counts.discarded >
             ledger.full + 4 * std::clamp<Index>(counts.pending, 0, ledger.capacity);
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
  record(choice, slope[0]);
}

const double* Runner::seen(Index row) {
  const double* x = ledger.features + row * rule.dim;
  if (!rule.typical) return x;
  double* context = scratch.data() + update_scratch(rule.dim);
  replace_strays(x, rule.dim, rule.typical, rule.reach, context);
  return context;
}

double Runner::stage(const ArmSet& set, const Choice& choice, Index row) {
  const Index dim = rule.dim, block = rule.n_arms > 0 ? choice.arm : 0,
              from = (choice.arm - block) * dim;
  double* target = ledger.features + row * dim;
  for (Index j = 0; j < dim; j += lanes) {
    const Index width = std::min(lanes, dim - j);
    const Pack part = set.singles ? load_first(set.singles + from + j, width)
                                  : load_first(set.features + from + j, width);
    store_first(target + j, part, width);
  }
  if (!tracker) return 0.0;
  // A masked store is slow to read back.
  const double* x = set.singles || rule.typical ? seen(row) : set.features + from;
  return std::inner_product(x, x + dim, tracker->theta + block * dim, 0.0);
}

void Runner::record(const Choice& choice, double slope) {
  const Index row = ledger.next_row(), dim = rule.dim, block = rule.n_arms > 0 ? choice.arm : 0;
  double gain = 0.0;
  if (choice.probed) {
    schedule.progress->probes += 1.0;
  } else if (tracker) {
    gain = std::log1p(update_factor(tracker->factor + block * dim * dim, dim, seen(row),
                                    tracker->scale * slope, scratch.data()));
  } else {
    gain = schedule.plain_gain;
  }
  schedule.progress->selected += gain;
  ledger.rewards[row] = std::numeric_limits<double>::quiet_NaN();
  ledger.gains[row] = gain;
  ledger.blocks[row] = static_cast<std::uint16_t>(block);
  ledger.probed[row] = choice.probed;
  ++ledger.counts->rounds;
  ++ledger.counts->pending;
}

void Runner::update(Index id, double reward) {
  const Index row = ledger.row_of(id);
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
    // Outright scoring is safe on any numbers, and the check is cheaper once they are in cache.
    const auto refused = [&] { return batch.limit > 0.0 && !in_range(rule, batch, first, count); };
    if (!rule.outright && refused()) return -1;
    for (Index k = 0; k < count; ++k) uniforms[k] = uniform(key, id + k);
    rule.choose_many(batch, first, count, uniforms, choices);
    for (Index k = 0; rewards && k < count; ++k)
      prefetch(rewards, batch.offsets[first + k] + choices[k].arm);
    if (rule.outright && refused()) return -1;
    // A signal handler that ran during the choice may have taken this id.
    if (ledger.counts->rounds != id) break;
    if (prober && prober->is_stale() && !choices[0].probed) {
      prober->settle(id);
      continue;
    }
    for (Index k = 0; k < count; ++k)
      slopes[k] = stage(rule.set(batch, first + k), choices[k], row + k);
    if (tracker) to_slopes(rule.link, count, slopes);
    for (Index k = 0; k < count && changed <= first && ready(); ++k, ++i) {
      const Choice& choice = choices[k];
      fetch_ahead(rule, batch, i + count, 0);
      record(choice, slopes[k]);
      fetch_ahead(rule, batch, i + count, 1);
      out.arms[i] = choice.arm;
      out.probabilities[i] = choice.probability;
      out.versions[i] = ledger.counts->version;
      if (rewards) update(id + k, rewards[batch.offsets[i] + choice.arm]);
      if (choice.probed) {
        take_in_probe(id + k);
        changed = i + 1;
      }
      arms += batch.offsets[i + 1] - batch.offsets[i];
    }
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
