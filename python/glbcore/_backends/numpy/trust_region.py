"""The trust-region subproblem."""

import math

import numpy as np

from ..._support.types import Floats
from .cholesky import force_factor


def solve_on_ball(a: Floats, b: Floats, radius: float) -> Floats:
    """Minimise uᵀAu/2 − b·u over ‖u‖ ≤ radius (Moré and Sorensen, 1983)."""
    shift = max(0.0, math.sqrt(b @ b) / radius - a.trace())
    for _ in range(100):
        factor = force_factor(a + shift * np.eye(len(b)))
        u = (factor @ b) @ factor
        length = math.sqrt(u @ u)
        if length <= radius * (1 + 1e-12):
            break
        half = factor @ u
        shift += (length / radius - 1) * length**2 / (half @ half)
    return u * (radius / max(length, radius))
