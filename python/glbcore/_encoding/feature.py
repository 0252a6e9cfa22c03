"""What one key becomes: a standardised number, or a feature for each of its categories."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from .._backends.numpy.standardisation import learn_standardisation
from .._support.limits import MAX_FEATURE
from .._support.types import Booleans, Floats, Integers
from .._tuning import CURVE_TERMS, OutlierRule
from .column import Column

MAX_LEVELS = 50
#: Far values that are commoner than this may well be real.
RARE = 0.02
#: A key or category that turns up later gets a feature once it has this many rows.
LEAST_ROWS = 3
#: Standardised numbers stop here, so that a product of two is still a valid feature.
LARGEST = MAX_FEATURE**0.5
_KNOTS = 17


@dataclass(frozen=True)
class Feature:
    name: str
    #: The categories; None for a number.
    levels: list[str] | None
    mean: float
    scale: float
    #: Whether one more column, the last, says that the value is missing.
    flag: bool
    #: A number further than this from `mean` is an outlier. None if there is no such limit.
    reach: float | None = None
    #: For a table's dates, which count as days since 1970: "ymd", "dmy" or "mdy".
    date_order: str | None = None
    #: Values beyond this range count as its ends, so that the model does not extrapolate. A study
    #: sets it for a number that drifts, such as a timestamp, and a mixed model for every number.
    limits: list[float] | None = None
    #: For amounts that came with a currency: its sign or code, which later cohorts must keep to.
    currency: str | None = None
    #: For a number with a curve: some of its values, and their ranks from 0 to 1. The curve's
    #: terms are cos(π·j·rank), and follow the number's own column.
    curve: list[list[float]] | None = None

    @property
    def terms(self) -> list[tuple[str, Any]]:
        """What each column is: its kind, and the category or the j."""
        terms: list[tuple[str, Any]]
        if self.levels is None:
            terms = [("number", None), *(("curve", j) for j in CURVE_TERMS if self.curve)]
        else:
            terms = [("level", level) for level in self.levels]
        return terms + [("missing", None)] * self.flag

    @property
    def width(self) -> int:
        numbers = 1 + len(CURVE_TERMS) * bool(self.curve)
        return (numbers if self.levels is None else len(self.levels)) + self.flag

    @property
    def has_room(self) -> bool:
        return 0 < len(self.levels or ()) < MAX_LEVELS

    def is_outlier(self, gaps: Floats) -> Booleans:
        return np.abs(gaps) > (math.inf if self.reach is None else self.reach)

    def entries(
        self, column: Column, length: int, keep_outliers: bool
    ) -> Iterator[tuple[Integers, Any, Any]]:
        """The rows, columns and values that are not zero. Outliers that are not kept are."""
        rows, values, labels = column
        if self.levels is None:
            held = values.clip(*self.limits) if self.limits else values
            gaps = held - self.mean
            if not keep_outliers:
                gaps = np.where(self.is_outlier(gaps), 0.0, gaps)
            yield rows, 0, (gaps / self.scale).clip(-LARGEST, LARGEST)
            for place, term in enumerate(curve_terms(values, self.curve) if self.curve else ()):
                yield rows, 1 + place, term
        elif self.levels and len(rows):
            places = {level: place for place, level in enumerate(self.levels)}
            codes = np.array([places.get(label, -1) for label in labels or ()], np.int64)[values]
            known = codes >= 0
            yield (rows, codes, 1.0) if known.all() else (rows[known], codes[known], 1.0)
        if self.flag and len(rows) < length:
            missing = np.ones(length, bool)
            missing[rows] = False
            yield np.flatnonzero(missing), self.width - 1, 1.0

    def to_json(self) -> dict[str, Any]:
        optional = "limits", "currency", "curve"
        return {key: value for key, value in asdict(self).items() if value or key not in optional}

    def __str__(self) -> str:
        if self.levels is None:
            kind = "date" if self.date_order else "number"
            return f"{self.name} ({'curve' if self.curve else kind})"
        return f"{self.name} ({f'{len(self.levels)} categories' if self.levels else 'unused'})"


def curve_of(known: Floats) -> list[list[float]]:
    """Knots at evenly spaced quantiles. Equal values share their middle rank."""
    ordered = np.sort(known)
    knots = np.unique(ordered[np.linspace(0, len(known) - 1, _KNOTS).round().astype(np.int64)])
    ranks = (ordered.searchsorted(knots) + ordered.searchsorted(knots, "right")) / 2 / len(known)
    return [knots.tolist(), ranks.tolist()]


def curve_terms(values: Floats, curve: list[list[float]]) -> list[Floats]:
    angles = math.pi * np.interp(values, curve[0], curve[1])
    return [np.cos(j * angles) for j in CURVE_TERMS]


def outliers_among(known: Floats, rule: OutlierRule) -> Booleans:
    standardisation = learn_standardisation(known[:, None], rule)
    return np.asarray(np.abs(known - standardisation.typical) > standardisation.reach)


def number_feature(name: str, usual: Floats, flag: bool, rule: OutlierRule | None) -> Feature:
    """Scaled on the `usual` values. Without a `rule`, no later value is an outlier."""
    mean, spread = float(usual.mean()), float(usual.std())
    scale = spread if spread > max(1e-12 * abs(mean), 1e-100) else max(abs(mean), 1.0)
    furthest = float(np.abs(usual - mean).max())
    reach = None if rule is None else max(rule.distance * scale, rule.gap * furthest)
    return Feature(name, None, mean, scale, flag, reach)


def common_levels(
    counts: Mapping[str, int],
    length: int,
    forced: bool,
    most: int = MAX_LEVELS,
    favoured: Collection[str] = (),
) -> list[str]:
    """The categories that get a feature, commonest first.

    A key with too many, or with a new one in each record, keeps only those that recur. A `forced`
    key is never taken for an id. The `favoured` count double, so that near ties change nothing.
    """
    all_differ = len(counts) == sum(counts.values()) >= 6 and not forced
    least = max(2, length / 1000) if len(counts) > most or all_differ else 1
    weights = {level: count * (1 + (level in favoured)) for level, count in counts.items()}
    common = (level for level, weight in weights.items() if weight >= least)
    return sorted(common, key=lambda level: (-weights[level], level))[:most]
