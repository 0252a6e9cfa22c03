"""The rule of `recommend` as a score for each arm, which adds up terms of the raw columns."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._encoding.coding import Coding
from ..._encoding.feature import Feature
from ..._model.families import NAMED, Family
from ..._model.rules import Objective, OutlierBounds
from ..._support.types import Floats

#: Without an error function, Φ(−x) is exp(−x²/2) times a polynomial in 1/(1 + x/this).
PROBIT_SCALE = 4.0
#: Where a link's formula is written out, scores stop here, since a database refuses to overflow.
LARGEST_SCORE = {"logistic": 500.0, "binomial": 500.0, "probit": 30.0}


class Model(NamedTuple):
    """The arms that can be recommended, and what ranks them."""

    arms: list[str]
    coding: Coding
    theta: Floats  # (K, dim)
    #: A model per arm has bounds of its own. Otherwise the coding replaces outliers.
    outliers: OutlierBounds | None
    keeps_outliers: bool
    link: Family
    objective: Objective

    @property
    def needs_link(self) -> bool:
        """With equal costs, the scores rank the arms as their means do."""
        return bool(np.ptp(self.objective.costs))


class NumberTerm(NamedTuple):
    """Each arm's score gains slopes·(value − mean), or `missing`."""

    feature: Feature
    #: After the feature's `limits`, a value outside this range counts as `typical`.
    usual: tuple[float, float] | None
    typical: float
    slopes: Floats
    missing: Floats


class CategoryTerm(NamedTuple):
    """Each arm's score gains its category's weight, or `missing`. Any other category adds 0."""

    feature: Feature
    weights: Floats  # (categories, K)
    missing: Floats


class Scorecard(NamedTuple):
    intercepts: Floats
    terms: list[NumberTerm | CategoryTerm]


def scorecard_of(model: Model) -> Scorecard:
    coding, dim = model.coding, model.coding.dim
    bounds = model.outliers or OutlierBounds(np.zeros(dim), np.full(dim, math.inf))
    off, on = (bounds.replaced(np.full(dim, value))[:, None] * model.theta.T for value in (0, 1))
    intercepts, nothing = on[0].copy(), np.zeros(len(model.arms))
    terms: list[NumberTerm | CategoryTerm] = []
    for feature, start in zip(coding.features, coding.starts, strict=True):
        indicators = slice(start + (feature.levels is None), start + feature.width)
        intercepts += off[indicators].sum(axis=0)
        steps = (on - off)[indicators]
        missing = steps[-1] if feature.flag else nothing
        if feature.levels is None:
            slopes = model.theta[:, start] / feature.scale
            usual = _usual(feature, bounds, start) if model.keeps_outliers else _kept(feature)
            terms.append(NumberTerm(feature, *usual, slopes, missing + off[start]))
        elif feature.levels:
            terms.append(CategoryTerm(feature, steps[: len(feature.levels)], missing))
    return Scorecard(intercepts, terms)


_Usual = tuple[tuple[float, float] | None, float]


def _usual(feature: Feature, bounds: OutlierBounds, column: int) -> _Usual:
    typical, reach = float(bounds.typical[column]), float(bounds.reach[column])

    def is_outlier(value: float) -> bool:
        return abs((value - feature.mean) / feature.scale - typical) > reach

    return _range(feature.mean + feature.scale * typical, feature.scale * reach, is_outlier)


def _kept(feature: Feature) -> _Usual:
    reach = math.inf if feature.reach is None else feature.reach
    return _range(feature.mean, reach, lambda value: abs(value - feature.mean) > reach)


def _range(centre: float, reach: float, is_outlier: Callable[[float], bool]) -> _Usual:
    """Whole numbers can lie right at an end, so each end is moved off the nearest round number, to
    the side that the rule's own arithmetic says."""
    if not reach < 1e100:
        return None, centre
    ends, nudge = [], 1e-13 * (abs(centre) + reach)
    for way in -1, 1:
        end = round(centre + way * reach, -math.floor(math.log10(nudge or 1)) - 1)
        ends.append(end + way * nudge * (-1 if is_outlier(end) else 1))
    return (ends[0], ends[1]), centre


@functools.cache
def probit_polynomial() -> list[float]:
    """Its coefficients, the highest power first. Φ is then right to about 12 digits."""
    nodes = np.cos(np.linspace(0, math.pi, 200))
    x = PROBIT_SCALE * (1 / np.interp(nodes, [-1, 1], [0.11, 1]) - 1)
    ratios = NAMED["probit"].mean(-x) * np.exp(x * x / 2)
    fit = np.polynomial.Chebyshev.fit(1 / (1 + x / PROBIT_SCALE), ratios, 16)
    return fit.convert(kind=np.polynomial.Polynomial).coef[::-1].tolist()
