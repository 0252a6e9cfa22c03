"""Intervals that hold at every look at once.

The boundary is a closed-form bound on Robbins's one-sided normal mixture (see Howard, Ramdas,
McAuliffe and Sekhon, arXiv 1810.08240). Each side of an interval has half the tail.
"""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _tuning as tuning
from .._support.types import Floats
from ._estimate import Estimate


def anytime_multiple(growth: Any, tail: float) -> Any:
    """The standard errors on each side, when the summed variance has grown by this factor since
    the first cohort."""
    ratio = growth / tuning.MIXTURE_COHORTS
    return np.sqrt(2 * (1 + 1 / ratio) * np.log(1 + np.sqrt(1 + ratio) / tail))


def verdict_tail(n_arms: int) -> float:
    """Each arm may wrongly beat the best with a chance of 5% over their number."""
    return 2 * 0.05 / max(n_arms, 2)


def earlier_intervals(sums: Floats, variances: Floats, tail: float) -> tuple[Floats, Floats]:
    """The interval after each cohort but the last, from when the outcomes had varied enough.

    `sums` has three rows: each cohort's weights, weighted scores and count of unusual outcomes.
    """
    (weights, scores, unusual), summed = sums.cumsum(axis=1), variances.cumsum()
    usable = (summed > 0) & (unusual >= tuning.NOISE_ROWS) & (weights < weights[-1])
    if not usable.any():
        return np.zeros(0), np.zeros(0)
    growth = summed[usable] / summed[summed > 0][0]
    margins = (1 - tuning.HINDSIGHT) * anytime_multiple(growth, tail) * np.sqrt(summed[usable])
    return (scores[usable] - margins) / weights[usable], (scores[usable] + margins) / weights[
        usable
    ]


def keeping_conclusions(
    now: Estimate, lows: Floats, highs: Floats, marks: Iterable[float]
) -> Estimate:
    """With the bound of the latest earlier look that ruled out a mark which `now` does not.

    All looks hold at once, so what one of them ruled out stays so. It lapses only if the estimate
    itself has crossed that bound, since the difference may then have changed.
    """
    low, high = now.low, now.high
    for mark in marks:
        if low <= mark and len(above := lows[(mark < lows) & (lows < now.value)]):
            low = float(above[-1])
        if high >= mark and len(below := highs[(mark > highs) & (highs > now.value)]):
            high = float(below[-1])
    return replace(now, low=low, high=high)
