"""A column cut into bins, and the ways to split those in two."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._encoding.feature import Feature
from ..._support.types import Booleans, Floats, Integers
from ..._tables.features import column_of
from ..._tables.polars import pl
from .tree import Question

_BINS, _COARSE_BINS = 256, 32
#: Up to this many categories, every subset is tried.
_FEW_LEVELS = 7


class Bins(NamedTuple):
    """A number has a bin up to each threshold and one above. Categories have one each, and one for
    all others. The last bin is for missing values, if the feature tells those apart."""

    feature: Feature
    thresholds: Floats
    size: int
    #: Each person's bin.
    codes: NDArray[np.int16]

    @staticmethod
    def of(feature: Feature, values: pl.Series) -> Bins:
        rows, known, _ = column_of(feature, values)
        if feature.levels is None:
            places = np.linspace(0, len(known) - 1, _BINS if len(known) else 0).astype(np.int64)
            knots = np.unique(np.sort(known)[places]).tolist()
            thresholds = np.array(list(itertools.starmap(_roundest, itertools.pairwise(knots))))
            count, blank = len(thresholds) + 1, int(thresholds.searchsorted(feature.mean))
            known = thresholds.searchsorted(known)
        else:
            thresholds, count, blank = np.zeros(0), len(feature.levels) + 1, len(feature.levels)
        codes = np.full(len(values), count if feature.flag else blank, np.int16)
        codes[rows] = known
        return Bins(feature, thresholds, count + feature.flag, codes)

    def coarse(self, rows: Integers) -> Bins:
        """For these rows, with a number's neighbouring bins merged."""
        codes, step = self.codes[rows], -(-(len(self.thresholds) + 1) // _COARSE_BINS)
        if step == 1:
            return self._replace(codes=codes)
        thresholds = self.thresholds[step - 1 :: step]
        merged = np.append(np.arange(len(self.thresholds) + 1) // step, len(thresholds) + 1)
        size = len(thresholds) + 1 + self.feature.flag
        return Bins(self.feature, thresholds, size, merged[codes])

    def splits(self, totals: Floats) -> Booleans:
        """(splits, bins): those that answer yes. `totals` has each arm's scores by bin."""
        bins = np.arange(self.size)
        if self.feature.levels is None:
            below = bins <= np.arange(len(self.thresholds) + 1)[:, None]
            return np.vstack([below, below | (bins == bins[-1])]) if self.feature.flag else below
        if self.size <= _FEW_LEVELS + 1:
            return (np.arange(2 ** (self.size - 1))[:, None] >> bins) & 1 == 1
        # Between two given arms, the best split sends each category to its better one.
        pairs = itertools.combinations(totals, 2)
        return np.unique(np.vstack([bins == bins[:, None], *(a > b for a, b in pairs)]), axis=0)

    def settled(self, split: Booleans, counts: NDArray[np.intp]) -> Booleans:
        """The same split of these people, as a question can put it.

        Categories that they do not have go with unknown ones, and so with the larger side if they
        have none of those. If no number is missing, such a one goes with the mean.
        """
        split = split.copy()
        if self.feature.levels is None:
            if self.feature.flag and not counts[-1]:
                split[-1] = split[self.thresholds.searchsorted(self.feature.mean)]
            return ~split if split[len(self.thresholds)] else split
        other = len(self.feature.levels)
        answer = split[other] if counts[other] else 2 * counts[split].sum() > counts.sum()
        return (split != answer) & (counts > 0)

    def question(self, split: Booleans) -> Question:
        feature, missing = self.feature, bool(split[-1])
        if feature.levels is not None:
            return Question(feature, None, list(itertools.compress(feature.levels, split)), missing)
        if not len(below := self.thresholds[split[: len(self.thresholds)]]):
            return Question(feature, None, [], missing)
        threshold = float(below[-1])
        return Question(
            feature, threshold, [], missing if feature.flag else feature.mean <= threshold
        )


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits from `low` up to, but not including, `high`."""
    if low <= 0 < high:
        return 0.0
    first = -math.floor(math.log10(max(abs(low), abs(high))))
    for digits in range(first, first + 15):
        near = round(low, digits)
        if (near := near if near >= low else round(near + 10.0**-digits, digits)) < high:
            return max(near, low)
    return low
