"""From columns to features: an intercept, standardised numbers, and a column per category."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._backends.numpy.units import TAIL_GAP, learn_units
from .._model.prior import Fence
from .._support.limits import MAX_FEATURE
from .._support.types import Booleans, Floats
from .._support.warnings import warn
from .numbers import MISSING, Reading, numbers, plain_numbers
from .polars import pl
from .table import Table, key_of, listing

MAX_LEVELS = 50
MAX_COLUMNS = 1000
#: A column has moved when its median lies this many of its first standard deviations away.
_MOVED = 3
#: Far values that are commoner than this in the first cohort may well be real.
_RARE = 0.02


@dataclass(frozen=True)
class Feature:
    name: str
    #: The categories, in lower case; None for a numeric column.
    levels: list[str] | None
    mean: float
    scale: float
    #: Whether one more column says that the value is missing.
    flag: bool
    #: A number further than this from `mean` is a stray. None if there is no such limit.
    reach: float | None = None

    @property
    def width(self) -> int:
        return (1 if self.levels is None else len(self.levels)) + self.flag

    def is_stray(self, gaps: Floats) -> Booleans:
        return np.abs(gaps) > (math.inf if self.reach is None else self.reach)

    def __str__(self) -> str:
        if self.levels is None:
            return f"{self.name} (number)"
        return (
            f"{self.name} ({len(self.levels)} categories)"
            if self.levels
            else f"{self.name} (unused)"
        )


@dataclass(frozen=True)
class Encoding:
    features: list[Feature]

    @staticmethod
    def learn(
        table: Table,
        names: Sequence[str],
        categorical: Collection[str] = (),
        fence: Fence | None = None,
    ) -> Encoding:
        """With a `fence`, rare strays have no say in a column's scale."""
        if len(names) > MAX_COLUMNS:
            raise ValueError(
                f"{table.source} has over {MAX_COLUMNS:,} features; choose with --features"
            )
        forced = {key_of(table.column(name).name) for name in categorical}
        columns = {column.name: column for column in map(table.column, names)}
        return Encoding(
            [_learn(table, c, key_of(name) in forced, fence) for name, c in columns.items()]
        )

    @staticmethod
    def from_json(features: list[dict[str, Any]]) -> Encoding:
        return Encoding([Feature(**fields) for fields in features])

    def to_json(self) -> list[dict[str, Any]]:
        return [asdict(feature) for feature in self.features]

    @property
    def dim(self) -> int:
        return 1 + sum(feature.width for feature in self.features)

    def values(self, table: Table) -> list[pl.Series]:
        """Each feature as floats or strings. Warns of missing, new and far values."""
        result = []
        for feature in self.features:
            if feature.levels == [] and not table.has(feature.name):
                result.append(pl.Series(feature.name, [None] * len(table), pl.String))
                continue
            column = table.column(feature.name, "the features were fixed by the first cohort")
            values = numbers(table, feature.name) if feature.levels is None else column
            result.append(values.alias(feature.name))
            if feature.levels == []:
                continue
            place = f"{table.source}, column {column.name!r}"
            known = values if feature.levels is None else _levels(column)
            if count := known.null_count():
                row = table.rows[known.is_null().arg_true()[0]]
                stand_in = "the mean" if feature.levels is None else "no category"
                warn(f"{place}: {count:,} missing (first in row {row}), taken as {stand_in}")
            if feature.levels is None:
                _warn_if_far(feature, table, place, values)
            if feature.levels and len(new := column.filter(~known.is_in(feature.levels))):
                names = listing(new.unique(maintain_order=True).to_list(), 5)
                problem = f"{len(new):,} in new or rare categories ({names})"
                warn(f"{place}: {problem}, taken as no category")
        return result

    def matrix(self, values: Sequence[pl.Series], rows: int, keep_strays: bool = True) -> Floats:
        """Strays that are not kept count as the mean, as missing values do."""
        X, start = np.zeros((rows, self.dim)), 1
        X[:, 0] = 1
        for feature, column in zip(self.features, values, strict=True):
            if feature.levels is None:
                gaps = column.fill_null(feature.mean).to_numpy() - feature.mean
                scaled = np.where(keep_strays or ~feature.is_stray(gaps), gaps, 0) / feature.scale
                X[:, start] = scaled.clip(-(MAX_FEATURE**0.5), MAX_FEATURE**0.5)
            elif feature.levels:
                column = _levels(column)
                places = range(start, start + len(feature.levels))
                # The intercept's place stands in for no category: it is 1 already.
                codes = column.replace_strict(
                    feature.levels, places, default=0, return_dtype=pl.Int64
                )
                X[np.arange(rows), codes.fill_null(0).to_numpy()] = 1
            start += feature.width
            if feature.flag:
                X[:, start - 1] = column.is_null().to_numpy()
        return X


def _warn_if_far(feature: Feature, table: Table, place: str, values: pl.Series) -> None:
    gaps = values.to_numpy() - feature.mean
    strays, usual = feature.is_stray(gaps), f"{feature.mean:.6g} ± {feature.scale:.3g}"
    far = strays | (np.abs(gaps) > _MOVED * feature.scale)
    if 2 * far.sum() > values.count() or strays.any():
        far = far if 2 * far.sum() > values.count() else strays
        first = int(far.argmax())
        warn(
            f"{place}: {far.sum():,} far from the values that it was scaled on, {usual} (first "
            f"{values[first]:.12g} in row {table.rows[first]}). Empty any codes for 'missing', and "
            "leave dates and counters out of the features"
        )


def _levels(column: pl.Series) -> pl.Series:
    """Categories are the same if they differ only in case, width, spaces, escaping or a ".0"."""
    cells = column.drop_nulls().unique()
    levels = cells.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    levels = levels.str.replace(r"^'+([=+\-@])", "$1").str.replace(r"^(-?[0-9]+)[.,]0$", "$1")
    levels = levels.set(levels.is_in(MISSING), None)
    return column.replace(cells, levels)


def _is_numeric(table: Table, column: pl.Series) -> bool:
    """A column of mostly numbers counts, so that its typing errors are reported."""
    if not column.count() or column.str.contains("^0[0-9]+$").any():
        return False
    if plain_numbers(table, column) is not None:
        return True
    cells, counts = column.alias("cell").value_counts()
    is_number = Reading(cells).is_number
    given, digits = is_number.is_not_null(), is_number & cells.str.contains("[0-9]")
    # F is false only beside T: a first cohort of women must not turn sex into a number.
    letters = [cells.is_in([letter, letter.upper()]).any() for letter in "tf"]
    if not given.any() or (sum(letters) == 1 and not digits.any()):
        return False
    return is_number.all() or 2 * counts.filter(digits).sum() > counts.filter(given).sum()


def _learn_numbers(table: Table, name: str, values: pl.Series, fence: Fence | None) -> Feature:
    known = values.drop_nulls().to_numpy()
    if fence is not None:
        units = learn_units(known[:, None], fence)
        strays = np.abs(known - units.typical) > units.reach
        if strays.mean() <= _RARE:
            known = known[~strays]
        elif len(known) * _RARE >= 1:
            warn(
                f"{table.source}, column {name!r}: {strays.sum():,} far from the rest (such as "
                f"{known[strays][0]:.12g}). If they are codes for 'missing', empty them"
            )
    mean, spread = float(known.mean()), float(known.std())
    scale = spread if spread > max(1e-12 * abs(mean), 1e-100) else max(abs(mean), 1.0)
    furthest = float(np.abs(known - mean).max())
    reach = None if fence is None else max(fence.distance * scale, TAIL_GAP * furthest)
    return Feature(name, None, mean, scale, values.has_nulls(), reach)


def _learn(table: Table, column: pl.Series, categorical: bool, fence: Fence | None) -> Feature:
    name = column.name
    if not categorical and _is_numeric(table, column):
        values = numbers(table, name, "correct or empty it, or name the column in --categorical")
        return _learn_numbers(table, name, values, fence)

    levels = _levels(column).alias("level")
    counts = levels.drop_nulls().value_counts().sort(["count", "level"], descending=[True, False])
    all_differ = len(counts) == levels.count() >= 6 and not categorical
    if len(counts) > MAX_LEVELS or all_differ:
        counts = counts.filter(pl.col("count") >= max(2, len(column) / 1000)).head(MAX_LEVELS)
    if not len(counts):
        cause = "its values hardly ever repeat" if levels.count() else "it is empty"
        warn(f"{table.source}, column {name!r} is not used as a feature: {cause}")
    return Feature(
        name, sorted(counts["level"]), 0.0, 1.0, bool(len(counts)) and levels.has_nulls()
    )
