#include "decide/design_sampling.hpp"

#include "design/softmax.hpp"
#include "glbcore/design.hpp"

namespace glbcore {
namespace {

/// With fixed arms the same design comes up round after round, so the last one is kept.
struct LastDesign {
  Values scaled, solved, weights;
};

void weigh_by_g_optimal_design(Candidates& c) {
  const Index dim = c.rule->dim;
  if (c.rule->n_arms > 0) {
    const double length = VectorView(c.set.features, dim).squaredNorm();
    for (Index i = 0; i < c.count; ++i) c.chances[i] = length * c.scales[i] * c.scales[i];
    return independent_design(c.chances, c.count);
  }
  Scratch<LastDesign> last;
  last->scaled.resize(static_cast<std::size_t>(c.count * dim));
  for (Index i = 0; i < c.count; ++i) {
    const double* x = c.set.features + c.arms[i] * dim;
    for (Index j = 0; j < dim; ++j) last->scaled[i * dim + j] = c.scales[i] * x[j];
  }
  if (static_cast<Index>(last->weights.size()) == c.count && last->scaled == last->solved) {
    std::copy_n(last->weights.data(), c.count, c.chances);
    return;
  }
  g_optimal_design({last->scaled.data(), c.count, dim}, design_tolerance, c.chances);
  last->weights.assign(c.chances, c.chances + c.count);
  last->solved.swap(last->scaled);
}

}  // namespace

void scale_arms(Candidates& c, const Design& design) {
  std::fill_n(c.scales, c.count, 1.0);
  if (!design.scaling) return;
  c.score_interval(*design.scaling);
  for (Index i = 0; i < c.count; ++i) {
    const double radius = std::min(design.cap, c.spreads[i]);
    c.scales[i] =
        std::sqrt(c.rule->link.slope(c.means[i]) * (radius > 0.0 ? std::exp(-radius) : 1.0));
  }
}

void design_sampling(Candidates& c, const Design& design) {
  c.chances[0] = 1.0;
  if (c.count == 1) return;
  scale_arms(c, design);
  weigh_by_g_optimal_design(c);
  if (design.stages == 0) return;
  for (Index i = 0; i < c.count; ++i) c.chances[i] *= 0.5;
  const Index stage_size = c.rule->blocks() * c.rule->dim * c.rule->dim;
  const Index count = c.count, together = std::clamp<Index>(1024 / count, 1, design.stages);
  double* shares = c.scratch.reserve(together * count);
  for (Index first = 0; first < design.stages; first += together) {
    const Index stages = std::min(together, design.stages - first);
    for (Index s = 0; s < stages; ++s) {
      c.score(nullptr, design.stage_factors + (first + s) * stage_size);
      for (Index i = 0; i < count; ++i)
        shares[s * count + i] = c.spreads[i] * (c.scales[i] * c.scales[i]);
    }
    power_softmax(shares, stages, [count](Index s) { return s * count; }, design.exponent);
    for (Index s = 0; s < stages; ++s) {
      for (Index i = 0; i < count; ++i)
        c.chances[i] += 0.5 * design.stage_weights[first + s] * shares[s * count + i];
    }
  }
}

}  // namespace glbcore
