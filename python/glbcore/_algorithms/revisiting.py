"""Wider bounds for what a policy has neglected, so that a bad start does not last.

An arm that starts three standard errors too low is dropped, and so gets no data that could correct
it. Under a constant width it stays dropped. So where the information is 1/r of the average,

    variance ← variance·max(1, 1 + growth·ln(r·ahead / threshold))

and `ahead` is the rounds to come over those so far. That is for each arm with a model per arm, and
for each principal direction of the arms' features with a shared model.

Cost: O(K), or O(d³) for a shared model whose arms repeat.
Source: ours. Like MOSS, it widens a bound by the logarithm of the horizon over an arm's plays.
"""

import numpy as np

from .. import _tuning as tuning
from .._estimation.estimator import Fitted, count_events
from .._model.history import History
from .._model.rules import Bound
from .._support.sparse_rows import dense
from .._support.types import Floats
from .settings import Settings

# A direction with less than this share of the largest variance is one in which no arm has extent.
_ROUNDING = 1e-12


def widened(
    fitted: Fitted, width: float, settings: Settings, history: History, events: Floats | None = None
) -> Bound:
    """The fit's bound at this width, and wider where it was neglected.

    `events` is the history's `count_events`, if the caller has it already.
    """
    bound = fitted.bound.widened(width)
    # Under a half-life, the evidence against a dropped arm fades by itself.
    if not settings.revisit or history.memory.half_life or not history.rounds:
        return bound
    left = (settings.horizon or 0) - history.rounds
    ahead = min(left / history.clock, tuning.FURTHEST_AHEAD) if left > 0 else tuning.UNKNOWN_AHEAD
    scale = ahead / (tuning.LEARNT_NEGLECT if fitted.learnt else tuning.NEGLECT)
    if n_arms := settings.problem.n_arms:
        events = count_events(history, n_arms) if events is None else events
        # The factors stay as they are, since the next fit may keep some of them.
        bound.width *= np.sqrt(_inflation(events + 1, scale))
    elif arms_repeat(history):  # New arms in each round bring data in all directions unasked.
        bound.factor = _inflated(bound.factor[0], _extent(fitted), scale)[None]
    return bound


def arms_repeat(history: History) -> bool:
    used = history.used
    recent = dense(history.features[max(used - tuning.RECENT_ROUNDS, 0) : used])
    # One column settles most cases, at a tenth of the cost.
    if 2 * len(set(recent[:, -1].tolist())) > len(recent):
        return False
    return 2 * len(set(map(tuple, recent.tolist()))) <= len(recent)


def _inflation(information: Floats, scale: float) -> Floats:
    neglect = information.mean() / information * scale
    return 1 + tuning.NEGLECT_GROWTH * np.log(np.maximum(neglect, 1))


def _extent(fitted: Fitted) -> Floats:
    """The R for which RRᵀ is E[xxᵀ] in the prior's own units."""
    if fitted.learnt is None:
        return np.eye(fitted.bound.theta.shape[1])
    units = fitted.learnt.standardisation
    return np.column_stack([np.diag(units.scale), units.typical * units.intercept.any()])


def _inflated(factor: Floats, extent: Floats, scale: float) -> Floats:
    spread = factor @ extent
    variances, directions = np.linalg.eigh(spread @ spread.T)
    real, inflation = variances > max(_ROUNDING * variances[-1], 1e-200), np.ones(len(factor))
    if real.any():
        inflation[real] = _inflation(1 / variances[real], scale)
    if inflation.max() == 1:
        return factor
    # The lower triangular C for which CᵀC is this matrix, so that CW is a factor again.
    matrix = (directions * inflation) @ directions.T
    return np.flip(np.linalg.cholesky(np.flip(matrix)).T) @ factor
