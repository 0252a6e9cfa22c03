"""Turning records into rows of features: a constant, and then each key's columns."""

import bisect
import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Floats, Integers
from .._tuning import CURVE_TERMS
from .column import Column, Records
from .feature import LARGEST, Feature
from .reading import MAX_NUMBER, key_of, value_of

_NO_VALUES = Column(np.zeros(0, np.int64), np.zeros(0))


class _Place(NamedTuple):
    """Where a key's value goes in a row."""

    #: Each category's column; None for a number.
    levels: dict[str, int] | None
    start: int
    #: The column that says "missing", or a spare one after the last.
    flag: int
    feature: Feature


class Coding:
    """It never changes. Outliers that are not kept count as the mean, as missing values do."""

    def __init__(self, features: Sequence[Feature] = ()) -> None:
        self.features = list(features)
        *self.starts, self.dim = itertools.accumulate((f.width for f in features), initial=1)

    @property
    def terms(self) -> list[tuple[str | None, str, Any]]:
        """For each column: its key, its kind, and the category or the curve's j."""
        own = ((feature.name, *term) for feature in self.features for term in feature.terms)
        return [(None, "constant", None), *own]

    @property
    def names(self) -> tuple[str, ...]:
        forms = {"number": "{}", "level": "{}={}", "curve": "{}:curve{}", "missing": "{}:missing"}
        return "constant", *(forms[kind].format(key, v) for key, kind, v in self.terms[1:])

    @functools.cached_property
    def kinds(self) -> dict[str, bool]:
        return {feature.name: feature.levels is not None for feature in self.features}

    def entries(self, records: Records, keep_outliers: bool) -> Iterator[tuple[Integers, Any, Any]]:
        """The rows, columns and values that are not zero, but for the constant."""
        for feature, start in zip(self.features, self.starts, strict=True):
            column = records.columns.get(feature.name, _NO_VALUES)
            for rows, places, values in feature.entries(column, records.length, keep_outliers):
                yield rows, start + places, values

    def encode(self, records: Records, keep_outliers: bool = True) -> Floats:
        X = np.zeros((records.length, self.dim))
        X[:, 0] = 1
        for rows, places, values in self.entries(records, keep_outliers):
            is_whole = len(rows) == len(X) and isinstance(places, int)
            X[slice(None) if is_whole else rows, places] = values
        return X

    def row(
        self,
        name: str,
        record: dict[Any, Any],
        kinds: Mapping[str, bool],
        unknown: list[tuple[str, float | str]],
    ) -> list[float]:
        """`encode` for one record, which it checks. NumPy's calls would cost ten times as much.

        The keys and values that have no feature are added to `unknown`.
        """
        places, blank = self._places
        x = blank.copy()
        for key, value in record.items():
            place, kind = places.get(key), type(value)
            if place is None:
                key = key_of(name, key)
                if (place := places.get(key)) is None:
                    if (value := value_of(name, key, value, kinds.get(key))) is not None:
                        unknown.append((key, value))
                    continue
            levels, start, flag, feature = place
            if levels is not None:
                if kind is not str or value not in levels:
                    if (value := value_of(name, key, value, True)) is None:
                        continue
                    if value not in levels:
                        unknown.append((key, value))
                x[levels.get(value, -1)], x[flag] = 1.0, 0.0
                continue
            is_plain = (kind is float or kind is int) and -MAX_NUMBER <= value <= MAX_NUMBER
            if not is_plain and (value := value_of(name, key, value, False)) is None:
                continue
            held = value
            if (limits := feature.limits) and not limits[0] <= value <= limits[1]:
                held = limits[value > limits[1]]
            scaled = (held - feature.mean) / feature.scale
            x[start] = scaled if abs(scaled) <= LARGEST else math.copysign(LARGEST, scaled)
            if feature.curve:
                angle = math.pi * _rank(value, *feature.curve)
                for column, j in enumerate(CURVE_TERMS, start + 1):
                    x[column] = math.cos(j * angle)
            x[flag] = 0.0
        x.pop()
        return x

    def sources(self, old: "Coding") -> Integers:
        """For each column, the one of `old` that has the same meaning, or −1."""
        places = {term: place for place, term in enumerate(old.terms)}
        # A new key was missing from every record so far, which the constant says.
        for key in self.kinds.keys() - old.kinds.keys():
            places[key, "missing", None] = 0
        return np.array([places.get(term, -1) for term in self.terms], np.int64)

    @functools.cached_property
    def _places(self) -> tuple[dict[str, _Place], list[float]]:
        """With the row of an empty record, and its spare column."""
        places, blank = {}, [1.0] + [0.0] * self.dim
        for feature, start in zip(self.features, self.starts, strict=True):
            levels = feature.levels and dict(zip(feature.levels, itertools.count(start)))
            flag = start + feature.width - 1 if feature.flag else -1
            places[feature.name], blank[flag] = _Place(levels or None, start, flag, feature), 1.0
        return places, blank


def _rank(value: float, knots: list[float], ranks: list[float]) -> float:
    above = bisect.bisect_right(knots, value)
    if not 0 < above < len(knots):
        return ranks[-1 if above else 0]
    slope = (ranks[above] - ranks[above - 1]) / (knots[above] - knots[above - 1])
    return slope * (value - knots[above - 1]) + ranks[above - 1]
