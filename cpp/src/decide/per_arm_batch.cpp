#include "decide/per_arm_batch.hpp"

#include "decide/per_arm.hpp"
#include "decide/screening.hpp"
#include "decide/ucb.hpp"
#include "linalg/quadratic_form_tiles.hpp"

namespace glbcore {
namespace {

/// The products of each of `count` rows with a tile, into rows of `stride` values.
template <Index Height = strip_rows>
void products(const double* rows, Index count, Index dim, const double* tile, Lookahead& ahead,
              double* out, Index stride) {
  for (; count >= Height; count -= Height, rows += Height * dim, out += Height * stride) {
    Pack sums[Height][tile_packs];
    multiply(rows, dim, dim, tile, ahead, sums);
    GLBCORE_UNROLL
    for (Index i = 0; i < Height; ++i) {
      GLBCORE_UNROLL
      for (Index p = 0; p < tile_packs; ++p) store(out + i * stride + p * lanes, sums[i][p]);
    }
  }
  if constexpr (Height > 1) {
    if (count > 0) products<Height - 1>(rows, count, dim, tile, ahead, out, stride);
  }
}

template <typename T>
void copy_contexts(const Rule& rule, const T* x, Index count, double* out) {
  const Index dim = rule.dim;
  if (!rule.typical) return void(std::copy_n(x, count * dim, out));
  for (Index j = 0; j < count * dim; j += 64 / sizeof(T)) prefetch(x, count * dim + j);
  for (Index i = 0; i < count; ++i, x += dim, out += dim) {
    const auto copy = [&](Index j, auto at) {
      const Pack value = at(x), typical = at(rule.typical);
      store(out + j, if_at_most(abs(value - typical), at(rule.reach), value, typical));
    };
    Index j = 0;
    for (; j + lanes <= dim; j += lanes) copy(j, [j](const auto* p) { return load(p + j); });
    if (j < dim) copy(j, [=](const auto* p) { return load_first(p + j, dim - j); });
  }
}

}  // namespace

Index PerArmBatch::capacity(Index n_arms) {
  return round_up(std::clamp<Index>(16384 / n_arms, 1, 192), tile_arms);
}

void PerArmBatch::weigh(const Rule& rule, const Batch& batch, Index first, Index count) {
  rule_ = &rule;
  count_ = count;
  stride_ = round_up(count, tile_arms);
  available_ = batch.available ? batch.available + first * rule.n_arms : nullptr;
  const Index table = rule.n_arms * stride_, width = round_up(rule.dim);
  means_ = values_.reserve(3 * table + 2 * stride_ + width * (stride_ + tile_arms));
  variances_ = means_ + table;
  weights_ = variances_ + table;
  totals_ = weights_ + table;
  scored_ = totals_ + stride_;
  spare_tile_ = scored_ + stride_;
  tiles_ = spare_tile_ + width * tile_arms;
  picks_.resize(static_cast<std::size_t>(capacity(rule.n_arms)));

  const Bound& bound = *rule.sole_bound();
  read_contexts(batch, first);
  screen(bound);
  find_contenders(bound);
  score_contenders(bound);
  normalise(bound);
}

void PerArmBatch::read_contexts(const Batch& batch, Index first) {
  const Index dim = rule_->dim;
  if (!batch.singles && !rule_->typical) {
    contexts_ = batch.features + first * dim;
    return;
  }
  double* copies = copies_.reserve(count_ * dim + lanes);
  batch.singles ? copy_contexts(*rule_, batch.singles + first * dim, count_, copies)
                : copy_contexts(*rule_, batch.features + first * dim, count_, copies);
  contexts_ = copies;
}

/// Fills `means_`, and `variances_` with their ceilings.
void PerArmBatch::screen(const Bound& bound) {
  const Index dim = rule_->dim, arms = rule_->n_arms;
  for (Index i = 0; i < stride_; i += tile_arms) {
    double* tile = tiles_ + i * round_up(dim);
    transpose_tile<tile_packs>({contexts_, count_, dim}, i, tile);
    for (Index j = 0; j < dim * tile_arms; j += lanes)
      store(spare_tile_ + j, load(tile + j) * load(tile + j));
    Lookahead ahead{contexts_, 8, (i + 2 * tile_arms) * dim};
    products(bound.theta, arms, dim, tile, ahead, means_ + i, stride_);
    ahead.step = 0;
    products(rule_->per_arm->diagonals(), arms, dim, spare_tile_, ahead, variances_ + i, stride_);
  }
  for (Index i = 0; available_ && i < count_; ++i) {
    for (Index arm = 0; arm < arms; ++arm) {
      if (!available_[i * arms + arm]) means_[arm * stride_ + i] = minus_infinity;
    }
  }
}

/// Marks them in `weights_`, and counts them in `totals_`.
void PerArmBatch::find_contenders(const Bound& bound) {
  const Index arms = rule_->n_arms, stride = stride_;
  for (Index i = 0; i < stride; i += lanes) {
    Pack best = minus_infinity, ceiling = 0.0, count = 0.0;
    for (Index at = i; at < arms * stride; at += stride) {
      ceiling = if_at_most(load(means_ + at), best, ceiling, load(variances_ + at));
      best = max(best, load(means_ + at));
    }
    for (Index arm = 0, at = i; arm < arms; ++arm, at += stride) {
      const Pack holds = Contention(*rule_, bound.width[arm])
                             .holds(load(means_ + at), load(variances_ + at), best, ceiling);
      store(weights_ + at, holds);
      count = count + holds;
    }
    store(totals_ + i, count);
  }
}

void PerArmBatch::score_contenders(const Bound& bound) {
  const Index dim = rule_->dim;
  Index* picks = picks_.data();
  for (Index arm = 0; arm < rule_->n_arms; ++arm) {
    const double *factor = bound.factor + arm * dim * dim, *holds = weights_ + arm * stride_;
    double* variances = variances_ + arm * stride_;
    // A context with one contender is decided already.
    Index count = 0;
    for (Index i = 0; i < count_; ++i) {
      picks[count] = i;
      count += holds[i] * totals_[i] > 1.0;
    }
    // Gathering a context costs about as much as eight more columns of the factor.
    if (is_wide(dim) || count * (dim + 16) < count_ * dim) {
      quadratic_forms_by_tiles(nullptr, factor, {contexts_, count, dim, picks}, nullptr, scored_,
                               spare_tile_);
      for (Index i = 0; i < count; ++i) variances[picks[i]] = scored_[i];
      continue;
    }
    Lookahead idle{factor, 0, 0};
    for (Index i = 0; i < stride_; i += tile_arms)
      tile_variances<tile_packs>(factor, dim, tiles_ + i * round_up(dim), idle, variances + i);
  }
}

/// Turns the marks in `weights_` into chances.
void PerArmBatch::normalise(const Bound& bound) {
  const Index arms = rule_->n_arms, stride = stride_, end = arms * stride;
  const bool is_maillard = !rule_->ucb;
  for (Index i = 0; i < stride; i += lanes) {
    Pack best = minus_infinity, leader_variance = 0.0, total = 0.0, offered = 0.0;
    for (Index arm = 0, at = i; at < end; ++arm, at += stride) {
      Pack score = load(means_ + at);
      offered = offered + if_at_most(score, minus_infinity, 0.0, 1.0);
      if (is_maillard) {
        leader_variance = if_at_most(score, best, leader_variance, load(variances_ + at));
      } else if (largest(load(weights_ + at)) > 0.0) {
        score = madd(sqrt(load(variances_ + at)), bound.width[arm], score);
        store(means_ + at, score);
      }
      best = max(best, score);
    }
    const Pack tied = best - abs(best) * tie_tolerance;
    for (Index at = i; at < end; at += stride) {
      if (largest(load(weights_ + at)) == 0.0) continue;
      const Pack score = load(means_ + at);
      const Pack weight =
          is_maillard ? maillard_weight(score - best, load(variances_ + at) + leader_variance,
                                        bound.width[0])
                      : if_at_most(tied, score, 1.0, 0.0);
      store(weights_ + at, weight);
      total = total + weight;
    }
    store(totals_ + i, total);
    const Pack share = Pack(1.0) / total;
    for (Index at = i; at < end; at += stride) {
      const Pack chance = with_floor(load(weights_ + at) * share, offered, rule_->floor);
      store(weights_ + at, if_at_most(load(means_ + at), minus_infinity, 0.0, chance));
    }
  }
}

/// Inverts each cumulative distribution. Rounding never lands on an arm without a chance.
void PerArmBatch::draw(const double* uniforms, Choice* out) const {
  for (Index i = 0; i < count_; i += lanes) {
    const Index width = std::min(lanes, count_ - i);
    const Pack uniform = load_first(uniforms + i, width);
    Pack total = 0.0, chosen = 0.0, number = 0.0;
    for (Index at = i; at < rule_->n_arms * stride_; at += stride_, number = number + 1.0) {
      const Pack chance = load(weights_ + at);
      chosen = if_at_most(total, uniform, if_at_most(chance, 0.0, chosen, number), chosen);
      total = total + chance;
    }
    double arms[lanes];
    store(arms, chosen);
    for (Index k = 0; k < width; ++k) {
      const auto arm = static_cast<Index>(arms[k]);
      out[i + k] = {arm, chance(i + k, arm), false};
    }
  }
}

}  // namespace glbcore
