"""Dates and times, as days since 1970."""

from __future__ import annotations

from .._support.warnings import warn
from .numbers import MISSING
from .polars import pl
from .table import Table

#: The order of a date's parts, and where each stands in it.
_ORDERS = {"ymd": (1, 2, 3), "dmy": (3, 2, 1), "mdy": (3, 1, 2)}
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_PATTERN = (
    r"^([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})"
    r"(?:[ T]([0-9]{1,2}):([0-9]{2})(?::([0-9]{2}(?:\.[0-9]+)?))?"
    r" ?([AaPp][Mm])?(?:Z|([+-])([0-9]{2}):?([0-9]{2}))?)?$"
)


def order_of(table: Table, column: pl.Series) -> str | None:
    """That of a column of mostly dates, or else None."""
    cells = _given(column.unique()).drop_nulls()
    if not len(cells) or 2 * cells.str.contains(_PATTERN).sum() <= len(cells):
        return None
    counts = {order: _parse(cells, order).count() for order in _ORDERS}
    best = [order for order, count in counts.items() if count == max(counts.values())]
    if 2 * counts[best[0]] <= len(cells):
        return None
    if "ymd" in best or len(best) == 1:
        return best[0]
    if not cells.str.contains(".", literal=True).all():  # Points go with the day first.
        warn(
            f"{table.source}, column {column.name!r}: {cells.min()!r} may have the day or the "
            "month first, so these dates count as categories; write them as 2025-12-31"
        )
        return None
    return "dmy"


def days(table: Table, name: str, order: str) -> pl.Series:
    """Dates with the year first are always understood."""
    column = table.column(name)
    cells = _given(column)
    values = _parse(cells, "ymd")
    values = values if order == "ymd" else values.fill_null(_parse(cells, order))
    wrong = values.is_null() & cells.is_not_null()
    table.refuse(
        column, wrong, "is not a date like the others; correct or empty it, or see --categorical"
    )
    return values.alias(column.name)


def text(days: pl.Series) -> pl.Series:
    moments = (days * 86_400).round().cast(pl.Int64) * 1000
    written = moments.cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%d %H:%M:%S")
    return written.str.strip_suffix(" 00:00:00")


def _given(column: pl.Series) -> pl.Series:
    """Without the marks of missing values, and with English months as numbers, the year first."""
    lower = column.str.to_lowercase()
    column = column.set(lower.is_in([*MISSING, "nat"]).fill_null(False), None)
    if not lower.str.contains("|".join(_MONTHS)).any():
        return column
    for number, month in enumerate(_MONTHS, 1):
        day, name, year = "(?P<d>[0-9]{1,2})", rf"{month}[a-z]*\.?", "(?P<y>[0-9]{4})"
        for form in f"{day}[ -]?{name}[ -]?{year}", f"{name} {day},? {year}":
            column = column.str.replace(f"(?i)^{form}", f"${{y}}-{number}-${{d}}")
    return column


def _parse(cells: pl.Series, order: str) -> pl.Series:
    """Null where a cell is no date in that order. Years have four digits."""
    part = cells.str.extract_groups(_PATTERN).struct.unnest().to_series
    year, month, day = (part(place - 1) for place in _ORDERS[order])
    year = year.set(year.str.len_chars().fill_null(0) != 4, None)
    date = (year + "-" + month.str.zfill(2) + "-" + day.str.zfill(2)).str.to_date(
        "%Y-%m-%d", strict=False
    )
    hours, minutes, seconds, zone_hours, zone_minutes = (
        part(place).cast(pl.Float64).fill_null(0) for place in (3, 4, 5, 8, 9)
    )
    half = part(6).str.to_lowercase()
    hours = hours.zip_with(half.is_null(), hours % 12 + 12 * half.eq_missing("pm").cast(pl.Int8))
    zone = (60 * zone_hours + zone_minutes) * (1 - 2 * part(7).eq_missing("-").cast(pl.Int8))
    return date.cast(pl.Int32) + (60 * (60 * hours + minutes - zone) + seconds) / 86_400
