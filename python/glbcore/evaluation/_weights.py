"""What importance weights say of a log: its precision, its gaps, and whether it is right."""

import math
from statistics import NormalDist

import numpy as np

from .._support.types import Floats, Integers
from ._clusters import design_effect

#: Standard errors that chance alone passes about once in 100,000 checks.
_BEYOND_CHANCE = 4.4
#: Smaller departures are put down to rounded probabilities.
_LEAST_DEPARTURE = 0.02
_FALSE_ALARMS = 0.002


def inverse_chances(arms: Integers, probabilities: Floats, n_arms: int | Integers) -> Floats:
    """For each row, a guess at one over the chance of an arm that was not chosen.

    The other arms share what the chosen one left. That is exact for two arms, for an even split,
    and for a leader above a floor. Beside an unlikely choice, it is the least that can be.
    """
    rivals = np.where(probabilities * n_arms >= 1 - 1e-6, n_arms - 1, 1)
    with np.errstate(divide="ignore"):
        return np.maximum(rivals, 1) / np.where(probabilities < 1 - 1e-12, 1 - probabilities, 0)


def expected_square(
    arms: Integers, probabilities: Floats, target: Floats, sizes: int | Integers | None = None
) -> float:
    """The weights' mean square, had other arms been drawn. It counts heavy weights that the log
    happens not to show. Choices that had no chance at all are left out. `sizes` counts each
    row's available arms, if some were not."""
    chosen = target[np.arange(len(arms)), arms]
    others = inverse_chances(arms, probabilities, target.shape[1] if sizes is None else sizes)
    rest = np.maximum(np.einsum("ij,ij->i", target, target) - chosen**2, 0)
    return float(np.mean(chosen**2 / probabilities + rest * np.where(others < np.inf, others, 0)))


def departure(weights: Floats, square: float, clusters: Integers | None = None) -> float:
    """By how much the weights' mean misses 1, if that is more than chance; otherwise 0."""
    variance = max(float(weights.var()), square - 1) * max(design_effect(weights - 1, clusters), 1)
    gap = float(weights.mean()) - 1
    limit = max(_BEYOND_CHANCE * math.sqrt(variance / len(weights)), _LEAST_DEPARTURE)
    return gap if abs(gap) > limit else 0.0


def predicted_by_arm(columns: Floats, arms: Integers, probabilities: Floats) -> Integers:
    """The columns whose weighted mean differs between arms. What was known beforehand cannot."""
    n_arms = int(arms.max()) + 1
    limit = -NormalDist().inv_cdf(_FALSE_ALARMS / (2 * n_arms * max(columns.shape[1], 1)))
    others = inverse_chances(arms, probabilities, n_arms)
    if np.isinf(others).any():
        return np.zeros(0, np.int64)
    found = []
    for j, column in enumerate(columns.T):
        x = column - column.mean()
        totals, squares = np.bincount(arms, x / probabilities), x * x
        seen = np.bincount(arms, squares * ((1 / probabilities - 1) ** 2 - 1)) + squares.sum()
        own = np.bincount(arms, squares * (1 / probabilities - others))
        expected = squares @ (others - 1) + own
        noise = limit * np.sqrt(np.maximum(seen, expected))
        if np.ptp(column) > 0 and (np.abs(totals) > noise + 1e-9 * np.abs(x).sum()).any():
            found.append(j)
    return np.array(found, np.int64)
