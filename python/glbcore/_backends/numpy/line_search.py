"""A backtracking line search, under Armijo's condition."""

import math
from collections.abc import Callable
from typing import TypeVar

#: The relative error that a sum of losses is taken to carry.
LOSS_ROUNDING = 1e-14
_Found = TypeVar("_Found")


def backtrack(
    value: float, descent: float, slack: float, try_length: Callable[[float], tuple[float, _Found]]
) -> tuple[float, _Found] | None:
    """The first step length at which the loss has fallen enough, and what was found there."""
    length = 1.0
    for _ in range(100):
        loss, found = try_length(length)
        rise = loss - value
        if rise <= slack - 1e-4 * length * descent:
            return length, found
        parabola = 0.5 * length * descent / (rise + length * descent)
        length *= min(max(parabola, 0.1), 0.5) if math.isfinite(parabola) else 0.1
    return None
