"""The fit that has an intercept and no features."""

import math
from typing import NamedTuple

import numpy as np

from ..._model.families import Family, Identity, Poisson
from ..._model.summary import Past
from ..._support.types import Floats


class NullModel(NamedTuple):
    #: The z at which the link has the rewards' mean.
    base: float
    #: The variance of z that is a large effect.
    span: float
    dispersion: float


def _inverse_mean(link: Family, mean: float) -> float:
    low, high = -100.0, 60.0
    for _ in range(50):
        middle = (low + high) / 2
        low, high = (middle, high) if link.mean(middle) < mean else (low, middle)
    return (low + high) / 2


def null_model(
    y: Floats, weights: Floats, past: Past | None, link: Family, has_intercept: bool
) -> NullModel:
    if past:
        y, weights = np.r_[y, past.mean], np.r_[weights, past.weight]
    n, total = float(weights.sum()), float(weights @ y)
    mean = total / n if n else 0.0
    size = abs(mean) if abs(mean) > 1e-30 else 1.0
    spread = (float(weights @ (y - mean) ** 2) + (past.squares if past else 0.0)) / max(n - 1, 1)
    spread = spread if spread > 1e-24 * size**2 else size**2
    if isinstance(link, Identity):
        return NullModel(mean, spread if has_intercept else spread + mean**2, spread)
    if isinstance(link, Poisson):
        rate = mean if mean > 1e-30 else 1 / (n + 1)
        return NullModel(math.log(rate), 1.0, spread / rate if mean > 1e-30 else 1.0)
    # One made-up trial at z = 0 keeps the mean inside the link's range.
    made_up = float(link.mean(0.0)) / link.trials
    return NullModel(_inverse_mean(link, (total + made_up) / (n + 1 / link.trials)), 1.0, 1.0)
