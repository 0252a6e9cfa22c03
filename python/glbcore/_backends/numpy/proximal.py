"""Proximal steps on a ball, for GLOC and ECOLog."""

import math

import numpy as np

from ..._model.families import NAMED
from ..._support.types import Floats
from .cholesky import force_factor

_LOGISTIC = NAMED["logistic"]


def proximal(
    a: Floats,
    factor: Floats,
    center: Floats,
    x: Floats,
    labels: float,
    successes: float,
    radius: float,
) -> Floats:
    """Minimise ½‖θ − center‖² in A + labels·ln(1 + e^(x·θ)) − successes·x·θ over a ball."""
    shift, low, high = 0.0, 0.0, math.inf
    for _ in range(100):
        image = (factor @ x) @ factor
        theta, reach = center - shift * (factor @ center) @ factor, float(x @ image)
        z = _solve_scalar(float(x @ theta), reach, labels, successes)
        theta -= (labels * _LOGISTIC.mean(z) - successes) * image

        length = math.sqrt(theta @ theta)
        if (shift == 0 and length <= radius) or abs(length - radius) <= 1e-10 * radius:
            break
        low, high = (shift, high) if length > radius else (low, shift)
        half, slope = factor @ theta, labels * _LOGISTIC.slope(z)
        rate = half @ half - slope * (theta @ image) ** 2 / (1 + slope * reach)
        shift += (length / radius - 1) * length**2 / rate
        if not low < shift < high:
            shift = 2 * low + 1 if math.isinf(high) else (low + high) / 2
        factor = force_factor(a + shift * np.eye(len(x)))
    return theta * (radius / max(length, radius))


def _solve_scalar(start: float, reach: float, labels: float, successes: float) -> float:
    """The root of z − start + reach·(labels·μ(z) − successes)."""
    z, low, high = start, start - reach * (labels - successes), start + reach * successes
    for _ in range(200):
        mean = 0.5 + 0.5 * math.tanh(z / 2)
        value = z - start + reach * (labels * mean - successes)
        step = value / (1 + reach * labels * mean * (1 - mean))
        low, high = (low, z) if value > 0 else (z, high)
        if abs(step) <= 1e-8:
            return z - step
        z = z - step if low < z - step < high else (low + high) / 2
    return z
