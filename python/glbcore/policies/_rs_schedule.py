"""When RS-GLinUCB switches next."""

import math

import numpy as np

from .._rules import NEVER
from .._types import Floats


def next_switch(
    threshold: float, rounds: int, left: int | None, horizon: int | None, total_dim: int
) -> tuple[Floats, int]:
    """A stint's limits and deadline, with `left` updates left."""
    if left is None or horizon is None:
        return np.array([threshold, threshold, 0.0]), 2 * rounds + 8
    if left <= 0:
        return np.full(3, math.inf), NEVER
    expected = total_dim * math.log(max(horizon / (rounds + total_dim), 1.0))
    threshold = max(threshold, expected / (left + 1))
    return np.array([threshold, threshold, 0.0]), NEVER
