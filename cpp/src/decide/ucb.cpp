#include "decide/ucb.hpp"

namespace glbcore {

void keep_best(Candidates& c, const double* scores) {
  const double tied =
      least_tied_with(largest_of(c.count, [=](Index i) { return load(scores + i); }));
  c.keep_if([=](Index i) { return scores[i] >= tied; });
  std::fill_n(c.chances, c.count, 1.0 / static_cast<double>(c.count));
}

void upper_bounds(Candidates& c, const Ucb& ucb) {
  c.score_interval(ucb.bound);
  double *means = c.means, *radii = c.spreads;
  for (Index i = 0; ucb.on_mean && i < c.count; ++i) means[i] = c.rule->link.mean(means[i]);
  for (Index i = 0, end = c.count; i < end; i += lanes)
    store(means + i, load(means + i) + load(radii + i));
}

void eliminate(Candidates& c) {
  for (const Bound& bound : c.rule->eliminations) {
    if (c.count == 1) return;
    c.score_interval(bound);
    const double best_lower =
        largest_of(c.count, [&c](Index i) { return load(c.means + i) - load(c.spreads + i); });
    c.keep_if([&](Index i) { return !(c.means[i] + c.spreads[i] < best_lower); });
  }
}

}  // namespace glbcore
