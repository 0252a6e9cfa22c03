#include "glbcore/runner.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "glbcore/factor.hpp"
#include "glbcore/runtime.hpp"
#include "glbcore/units.hpp"
#include "machine/simd.hpp"

namespace glbcore {
namespace {

/// Small arm sets are decided faster than memory delivers them, unless asked for early.
void fetch_ahead(const Rule& rule, const Batch& batch, Index i, const double* rewards) {
  if (i + 3 > batch.count) return;
  const ArmSet set = rule.set(batch, i + 2);
  const Index values = std::min<Index>((rule.n_arms > 0 ? 1 : set.size) * rule.dim, 256);
  for (Index k = 0; k < values; k += 8) prefetch(set.features, k);
  for (Index k = 0; rewards && k < std::min<Index>(set.size, 32); k += 8)
    prefetch(rewards, batch.offsets[i + 2] + k);
}

}  // namespace

bool Runner::due() const {
  const Progress &now = *schedule.progress, &limit = schedule.limits;
  return now.selected > limit.selected || now.arrived > limit.arrived ||
         now.probes > limit.probes || ledger.counts->rounds >= schedule.deadline;
}

bool Runner::ready() const {
  return ledger.counts->rounds >= 0 && ledger.counts->rounds < ledger.capacity && !due();
}

bool Runner::is_pending(Index id) const {
  return id >= 0 && id < std::min(ledger.counts->rounds, ledger.capacity) &&
         std::isnan(ledger.rewards[id]);
}

std::optional<Choice> Runner::select(const ArmSet& set) {
  if (!ready()) return std::nullopt;
  const Index id = ledger.counts->rounds, dim = rule.dim;
  const Choice choice = rule.choose(set, uniform(key, id));
  // A signal handler that ran during the choice may have taken this id.
  if (ledger.counts->rounds != id) return std::nullopt;

  const Index block = rule.n_arms > 0 ? choice.arm : 0;
  const double* x = set.features + (choice.arm - block) * dim;
  std::copy_n(x, dim, ledger.features + id * dim);
  double gain = 0.0;
  if (choice.probed) {
    schedule.progress->probes += 1.0;
  } else if (tracker) {
    if (rule.typical) {
      double* context = scratch.data() + update_scratch(dim);
      replace_strays(x, dim, rule.typical, rule.reach, context);
      x = context;
    }
    const double z = std::inner_product(x, x + dim, tracker->theta + block * dim, 0.0);
    gain = std::log1p(update_factor(tracker->factor + block * dim * dim, dim, x,
                                    tracker->scale * rule.link.slope(z), scratch.data()));
  } else {
    gain = schedule.plain_gain;
  }
  schedule.progress->selected += gain;
  ledger.rewards[id] = std::numeric_limits<double>::quiet_NaN();
  ledger.gains[id] = gain;
  ledger.blocks[id] = static_cast<std::uint16_t>(block);
  ledger.probed[id] = choice.probed;
  ledger.counts->rounds = id + 1;
  ++ledger.counts->pending;
  return choice;
}

void Runner::update(Index id, double reward) {
  ledger.rewards[id] = reward;
  if (step) {
    try {
      step->learn(id, std::min(ledger.counts->rounds, ledger.capacity));
    } catch (...) {
      ledger.rewards[id] = std::numeric_limits<double>::quiet_NaN();
      throw;
    }
    ++ledger.counts->version;
  }
  --ledger.counts->pending;
  schedule.progress->arrived += ledger.gains[id];
  schedule.progress->probes += ledger.probed[id];
}

Index Runner::play(const Batch& batch, Index start, const double* rewards, const Output& out) {
  for (Index i = start; i < batch.count; ++i) {
    const ArmSet set = rule.set(batch, i);
    fetch_ahead(rule, batch, i, rewards);
    const std::optional<Choice> choice = select(set);
    if (!choice) return i;
    out.arms[i] = choice->arm;
    out.probabilities[i] = choice->probability;
    out.versions[i] = ledger.counts->version;
    if (rewards) update(ledger.counts->rounds - 1, rewards[batch.offsets[i] + choice->arm]);
    checkpoint(rule.flops(set.size));
  }
  return batch.count;
}

}  // namespace glbcore
