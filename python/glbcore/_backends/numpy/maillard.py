"""Maillard sampling, whose chances have a closed form.

    weight(x) = exp(−gap² / (2·width²·variance))

The gap is how far x·θ lies below that of the best-looking arm. Its variance is ‖W(x − best)‖² with
a shared model, and the sum of the two arms' with a model per arm.

Cost: O(Kd²) for K arms.
Source: Maillard (2011), and Bian and Jun (2022). The gap's own variance, and costs, are ours.
"""

import numpy as np

from ..._model.families import Family
from ..._model.rules import Bound, Objective
from ..._support.types import Booleans, Floats
from .candidates import Candidates
from .quadratic_form import quadratic_forms

#: An arm whose weight is below exp(−this) has no chance: a draw has only 53 bits.
LARGEST_EXPONENT = 40.0


def maillard_chances(gaps: Floats, variances: Floats, width: float) -> Floats:
    """The arms lie along the last axis. An infinite gap gets no chance."""
    with np.errstate(over="ignore"):
        exponents = gaps**2 / np.maximum(2 * width**2 * variances, 1e-300)
    weights = np.where(exponents <= LARGEST_EXPONENT, np.exp(-exponents), 0.0)
    weights[~weights.any(axis=-1)] = 1.0  # The scores are not finite.
    return weights / weights.sum(axis=-1, keepdims=True)


def maillard_sampling(c: Candidates, bound: Bound) -> Floats:
    means = c.means(bound.theta)
    if c.problem.n_arms:
        own = c.variances(bound.factor)
        gaps, variances = means - means.max(), own + own[means.argmax()]
    else:
        differences = c.x[c.arms] - c.x[c.arms[means.argmax()]]
        gaps = differences @ bound.theta[0]
        variances = quadratic_forms(bound.factor[0], differences)
    return maillard_chances(gaps, variances, bound.width[0])


def net_gaps(
    bound: Bound, link: Family, x: Floats, available: Booleans, objective: Objective
) -> tuple[Floats, Floats]:
    """For many arm sets under an objective: the gaps and their variances, each (n, K).

    An arm's gap is how far its x·θ would have to move for its net reward to match the best's.
    """
    z, each, (sign, costs) = bound.predictors(x), np.arange(len(x)), objective
    net = np.where(available, sign * link.mean(z) - costs, -np.inf)
    best = net.argmax(axis=1)
    needed = link.inverse(sign * (net[each, best, None] + costs))
    needed = np.where(costs == costs[best, None], z[each, best, None], needed)
    reachable = available & np.isfinite(needed)
    needed = np.where(reachable, needed, z)
    # By the delta method, the best arm's error moves the needed value by this factor.
    leverage = link.slope(z[each, best, None]) / np.maximum(link.slope(needed), 1e-100)
    if x.ndim == 2:
        variances = np.column_stack([quadratic_forms(factor, x) for factor in bound.factor])
        variances += leverage**2 * variances[each, best, None]
    else:
        differences = (x - leverage[..., None] * x[each, best, None]).reshape(-1, x.shape[2])
        variances = quadratic_forms(bound.factor[0], differences).reshape(z.shape)
    return np.where(reachable, needed - z, np.inf), variances
