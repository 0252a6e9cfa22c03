"""What one column becomes: a standardised number, or a feature for each of its categories."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from .._backends.numpy.standardisation import learn_standardisation
from .._support.types import Booleans, Floats
from .._support.warnings import warn
from .._tuning import OutlierRule
from . import dates
from .numbers import MISSING, Reading, currency_of, numbers, plain_numbers
from .polars import pl
from .table import Table

MAX_LEVELS = 50
#: Far values that are commoner than this in the first cohort may well be real.
_RARE = 0.02
#: A later category gets a feature once it has this many rows.
_LEAST_ROWS = 3
#: A value has moved when it lies this many of its column's first standard deviations away.
MOVED = 3


@dataclass(frozen=True)
class Feature:
    name: str
    #: The categories, in lower case; None for a numeric column.
    levels: list[str] | None
    mean: float
    scale: float
    #: Whether one more column says that the value is missing.
    flag: bool
    #: A number further than this from `mean` is an outlier. None if there is no such limit.
    reach: float | None = None
    #: For dates, which count as days since 1970: "ymd", "dmy" or "mdy".
    date_order: str | None = None
    #: For a number that drifts, such as a timestamp: the range that has outcomes. Values beyond it
    #: count as its ends, so that the model does not extrapolate.
    limits: list[float] | None = None
    #: For amounts that came with a currency: its sign or code, which later cohorts must keep to.
    currency: str | None = None

    @property
    def width(self) -> int:
        return (1 if self.levels is None else len(self.levels)) + self.flag

    @property
    def has_room(self) -> bool:
        return 0 < len(self.levels or ()) < MAX_LEVELS

    def extended(self, values: pl.Series) -> Feature:
        """After these values have had outcomes: with their commonest new categories, for as long
        as there is room, or with their range if they have drifted."""
        if self.levels is None:
            return self._with_limits(values.drop_nulls().to_numpy())
        if not (self.levels and self.has_room):
            return self
        counts = _counts(levels_of(values))
        new = counts.filter(~pl.col("level").is_in(self.levels), pl.col("count") >= _LEAST_ROWS)
        return replace(self, levels=[*self.levels, *new["level"]][:MAX_LEVELS])

    def _with_limits(self, known: Floats) -> Feature:
        # By Chebyshev's inequality, at most half as many would lie so far out without a drift.
        far = np.abs(known - self.mean) > MOVED * self.scale
        has_drifted = self.limits is not None or far.sum() > 2 * len(known) / MOVED**2
        if not (has_drifted and len(known)):
            return replace(self, limits=None)
        return replace(self, limits=[float(known.min()), float(known.max())])

    def is_outlier(self, gaps: Floats) -> Booleans:
        return np.abs(gaps) > (math.inf if self.reach is None else self.reach)

    def __str__(self) -> str:
        if self.levels is None:
            return f"{self.name} ({'date' if self.date_order else 'number'})"
        return (
            f"{self.name} ({len(self.levels)} categories)"
            if self.levels
            else f"{self.name} (unused)"
        )


def levels_of(column: pl.Series) -> pl.Series:
    """Categories are the same if they differ only in case, width, spaces, escaping or a ".0"."""
    cells = column.drop_nulls().unique()
    levels = cells.str.normalize("NFKC").str.to_lowercase().str.replace_all(r"\s+", " ")
    levels = levels.str.replace(r"^'+([=+\-@])", "$1").str.replace(r"^(-?[0-9]+)[.,]0$", "$1")
    levels = levels.set(levels.is_in(MISSING), None)
    return column if levels.equals(cells) else column.replace(cells, levels)


def _is_numeric(table: Table, column: pl.Series) -> bool:
    """A column of mostly numbers counts, so that its typing errors are reported."""
    zeros = column.filter(column.str.starts_with("0") & ~column.str.starts_with("0."))
    if not column.count() or zeros.str.contains("^0[0-9]+$").any():
        return False
    if plain_numbers(table, column) is not None:
        return True
    cells, counts = column.alias("cell").value_counts()
    if cells.str.contains("^[A-Za-z]{2,3}-?[0-9]+$").all():  # FR75 and CAD-101 are no amounts.
        return False
    is_number = Reading(cells).is_number
    given, digits = is_number.is_not_null(), is_number & cells.str.contains("[0-9]")
    # F is false only beside T: a first cohort of women must not turn sex into a number.
    letters = [cells.is_in([letter, letter.upper()]).any() for letter in "tf"]
    if not given.any() or (sum(letters) == 1 and not digits.any()):
        return False
    return is_number.all() or 2 * counts.filter(digits).sum() > counts.filter(given).sum()


def _learn_numbers(
    table: Table, name: str, values: pl.Series, outlier_rule: OutlierRule | None
) -> Feature:
    known = values.drop_nulls().to_numpy()
    if outlier_rule is not None:
        standardisation = learn_standardisation(known[:, None], outlier_rule)
        outliers = np.abs(known - standardisation.typical) > standardisation.reach
        if outliers.mean() <= _RARE:
            known = known[~outliers]
        elif len(known) * _RARE >= 1:
            warn(
                f"{table.source}, column {name!r}: {outliers.sum():,} far from the rest (such as "
                f"{known[outliers][0]:.12g}). If they are codes for 'missing', empty them"
            )
    mean, spread = float(known.mean()), float(known.std())
    scale = spread if spread > max(1e-12 * abs(mean), 1e-100) else max(abs(mean), 1.0)
    furthest = float(np.abs(known - mean).max())
    reach = (
        None
        if outlier_rule is None
        else max(outlier_rule.distance * scale, outlier_rule.gap * furthest)
    )
    return Feature(name, None, mean, scale, values.has_nulls(), reach)


def _counts(levels: pl.Series) -> pl.DataFrame:
    counts = levels.alias("level").drop_nulls().value_counts()
    return counts.sort(["count", "level"], descending=[True, False])


def learn(
    table: Table,
    column: pl.Series,
    categorical: bool,
    outlier_rule: OutlierRule | None,
    with_dates: bool,
) -> Feature:
    name = column.name
    if not categorical and _is_numeric(table, column):
        values = numbers(table, name, "correct or empty it, or name the column in --categorical")
        feature = _learn_numbers(table, name, values, outlier_rule)
        return replace(feature, currency=currency_of(table, name))
    if with_dates and not categorical and (order := dates.order_of(table, column)):
        days = dates.days(table, name, order)
        return replace(_learn_numbers(table, name, days, outlier_rule), date_order=order)

    levels = levels_of(column)
    counts = _counts(levels)
    all_differ = len(counts) == levels.count() >= 6 and not categorical
    if len(counts) > MAX_LEVELS or all_differ:
        counts = counts.filter(pl.col("count") >= max(2, len(column) / 1000)).head(MAX_LEVELS)
    if not len(counts):
        cause = "its values hardly ever repeat" if levels.count() else "it is empty"
        warn(
            f"{table.source}, column {name!r} is not used as a feature: {cause}. A study stores "
            "and exports it all the same, unless --features leaves it out"
        )
    return Feature(
        name, sorted(counts["level"]), 0.0, 1.0, bool(len(counts)) and levels.has_nulls()
    )
