"""Turning records into rows of features: a constant, and then each key's columns."""

import bisect
import functools
import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.sparse_rows import Features, SparseRows, is_worth_keeping
from .._support.types import Floats, Integers
from .._tuning import CURVE_TERMS
from .column import Column, Records
from .feature import LARGEST, Feature
from .reading import MAX_NUMBER, key_of, value_of

_BLOCK_ROWS = 4096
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

    def encode(self, records: Records, keep_outliers: bool = True) -> Floats:
        X, entries = np.zeros((records.length, self.dim)), self._all_entries(records, keep_outliers)
        # A block of rows at a time, which stays in the processor's cache.
        edges = np.arange(0, records.length + _BLOCK_ROWS, _BLOCK_ROWS)
        cuts = [rows.searchsorted(edges).tolist() for rows, _, _ in entries]
        for block in range(len(edges) - 1):
            for (rows, places, values), cut in zip(entries, cuts, strict=True):
                own = slice(cut[block], cut[block + 1])
                if len(rows) == len(X) and not places.strides[0]:
                    X[own, places[0]] = values[own]
                else:
                    X[rows[own], places[own]] = values[own]
        return X

    def compact(self, records: Records) -> Features:
        """`encode`, but as sparse rows where that saves work."""
        most = 1 + sum(1 if f.levels else f.width for f in self.features)
        if not (records.length and is_worth_keeping(most, 1, self.dim)):
            return self.encode(records)
        entries, sizes = self._all_entries(records, True), np.zeros(records.length, np.int64)
        for rows, _, _ in entries:
            sizes[rows] += 1
        ends = sizes.cumsum() - sizes
        columns, stored = np.empty(sizes.sum(), np.int32), np.empty(sizes.sum())
        for rows, places, values in entries:
            columns[ends[rows]], stored[ends[rows]] = places, values
            ends[rows] += 1
        rows = np.repeat(np.arange(records.length), sizes)
        return SparseRows.of_entries(rows, columns, stored, records.length, self.dim)

    def _all_entries(self, records: Records, keep_outliers: bool) -> list[Sequence[Any]]:
        """The rows, columns and values that are not zero, in parts whose columns rise."""
        parts: list[tuple[Any, ...]] = [(np.arange(records.length), 0, 1.0)]
        for feature, start in zip(self.features, self.starts, strict=True):
            column = records.columns.get(feature.name, _NO_VALUES)
            own = feature.entries(column, records.length, keep_outliers)
            parts += [(rows, start + places, values) for rows, places, values in own]
        return [[np.broadcast_to(each, len(part[0])) for each in part] for part in parts]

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
