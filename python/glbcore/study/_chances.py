"""How the default policy of a study turns its fit into chances.

Without costs, a holdout or a capacity, they are those of a `CohortBandit` with the same floor.
"""

import numpy as np

from .._model.families import Family, Identity, Poisson
from .._model.rules import Bound
from .._support.types import Booleans, Floats, Integers
from ..policies import FrozenRule
from ..policies._frozen import rule_of
from ..policies._savable import problem_of


def chances(
    frozen: FrozenRule, arm_sets: Floats, available: Booleans, sign: float, costs: Floats
) -> Floats:
    """`sign` is −1 where lower outcomes are better."""
    rule, problem = rule_of(frozen), problem_of(frozen)
    if rule.maillard is None and problem.n_arms:
        return available / available.sum(axis=1, keepdims=True)
    if rule.maillard is None or (sign > 0 and not np.ptp(costs)):
        return frozen.probabilities_many(arm_sets, available)

    # An arm's gap is how far its x·θ would have to move for its net outcome to match the best's.
    link, x, each = problem.link, rule.seen(arm_sets), np.arange(len(arm_sets))
    z = linear(rule.maillard, x)
    net = np.where(available, sign * link.mean(z) - costs, -np.inf)
    best = net.argmax(axis=1)
    needed = _inverse(link, sign * (net[each, best, None] + costs))
    needed = np.where(costs == costs[best, None], z[each, best, None], needed)
    reachable = available & np.isfinite(needed)
    needed = np.where(reachable, needed, z)
    leverage = link.slope(z[each, best, None]) / np.maximum(link.slope(needed), 1e-100)
    if problem.n_arms:
        variances = _variances(rule.maillard, x)
        variances += leverage**2 * variances[each, best, None]
    else:
        variances = _variances(rule.maillard, x - leverage[..., None] * x[each, best, None])
    exponents = (needed - z) ** 2 / np.maximum(2 * rule.maillard.width[0] ** 2 * variances, 1e-200)
    weights = np.exp(-exponents) * reachable
    return weights / weights.sum(axis=1, keepdims=True)


def with_floors(
    chances: Floats, available: Booleans, floor: float, control: int | None, holdout: float
) -> Floats:
    counts = available.sum(axis=1, keepdims=True)
    floors = np.minimum(floor, 1 / counts) * available
    chances = floors + np.maximum(1 - floors.sum(axis=1, keepdims=True), 0) * chances
    if control is None or not holdout:
        return chances
    # The others give what they have above their floors, and then their floors too.
    others = np.arange(chances.shape[1]) != control
    for spare in (chances - floors) * others, floors * others:
        lack = np.maximum(holdout - chances[:, control], 0) * available[:, control]
        share = np.minimum(lack / np.maximum(spare.sum(axis=1), 1e-300), 1)
        chances = chances - share[:, None] * spare
        chances[:, control] += share * spare.sum(axis=1)
    return chances


def draw(chances: Floats, uniforms: Floats) -> Integers:
    """Rounding never lands on an arm without a chance."""
    totals = chances.cumsum(axis=1)
    return (totals <= uniforms[:, None] * totals[:, -1:]).sum(axis=1)


def linear(bound: Bound, x: Floats) -> Floats:
    """x·θ for each person and arm."""
    return x @ bound.theta[0] if x.ndim == 3 else x @ bound.theta.T


def _variances(bound: Bound, x: Floats) -> Floats:
    if x.ndim == 3:
        return ((x @ bound.factor[0].T) ** 2).sum(axis=2)
    return np.column_stack([((x @ factor.T) ** 2).sum(axis=1) for factor in bound.factor])


def _inverse(link: Family, means: Floats) -> Floats:
    """Infinite where no x·θ has that mean."""
    if isinstance(link, Identity):
        return means
    if isinstance(link, Poisson):
        return np.where(means > 0, np.log(np.maximum(means, 1e-300)), -np.inf)
    grid = np.linspace(-30, 30, 60_001)
    return np.interp(means, link.mean(grid), grid, -np.inf, np.inf)
