"""Dates and times, as days since 1970."""

from __future__ import annotations

from .._support.warnings import silenced, warn
from .numbers import MISSING
from .polars import pl
from .table import Table

#: The order of a date's parts, and where each stands in it.
_ORDERS = {"ymd": (1, 2, 3), "dmy": (3, 2, 1), "mdy": (3, 1, 2)}
_MONTHS = "jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"
_PATTERN = (
    r"^([0-9]{1,4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,4})"
    r"(?:(?:,? +|T)([0-9]{1,2})[:.]([0-9]{2})(?:[:.]([0-9]{2}(?:[.,][0-9]+)?))?"
    r"\s?([AaPp][Mm]\b)?(?: ?(?:UTC|GMT)?([+-])([0-9]{1,2})(?::?([0-9]{2}))?)?"
    r"(?: ?[\[(]?([Zz]|utc|[A-Z]{3,5}|[A-Za-z]+(?:/[A-Za-z0-9_+\-]+)+|[A-Za-z ]+ Time)[\])]?)?)?$"
)
#: Hours ahead of UTC. A time with any other abbreviation is taken as it is written.
_ZONES = {
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
    "BST": 1, "WEST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3, "MSK": 3, "SGT": 8, "HKT": 8,
    "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
}  # fmt: skip
_COMPACT = r"^([0-9]{4})([0-9]{2})([0-9]{2})T([0-9]{2})([0-9]{2})([0-9]{2})"
_WEEKDAY = r"(?i)^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +"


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


def days(table: Table, name: str, order: str, strict: bool = True) -> pl.Series:
    """Dates with the year first are always understood. Where `order` is that one, so are dates
    whose own order is plain. Unless `strict`, other text is null."""
    column = table.column(name)
    cells = _given(column)
    values = _parse(cells, "ymd")
    if order == "ymd" and len(others := column.filter(values.is_null() & cells.is_not_null())):
        with silenced():
            order = order_of(table, others) or order
    values = values if order == "ymd" else values.fill_null(_parse(cells, order))
    wrong = values.is_null() & cells.is_not_null() & strict
    remedy = "write it as 2025-12-31, empty it, or see --categorical"
    table.refuse(column, wrong, f"is not a date like the others; {remedy}")
    return values.alias(column.name)


def text(days: pl.Series) -> pl.Series:
    moments = (days * 86_400).round().cast(pl.Int64) * 1000
    written = moments.cast(pl.Datetime("ms")).dt.strftime("%Y-%m-%d %H:%M:%S")
    return written.str.strip_suffix(" 00:00:00")


def _given(column: pl.Series) -> pl.Series:
    """Without the marks of missing values, and with English months as numbers, the year first."""
    lower = column.str.to_lowercase()
    column = column.set(lower.is_in([*MISSING, "nat"]).fill_null(False), None)
    column = column.str.replace(_COMPACT, "${1}-${2}-${3}T${4}:${5}:${6}")
    if not lower.str.contains("|".join(_MONTHS)).any():
        return column
    column = column.str.replace(_WEEKDAY, "")
    for number, month in enumerate(_MONTHS, 1):
        day, name, year = "(?P<d>[0-9]{1,2})", rf"{month}[a-z]*\.?", "(?P<y>[0-9]{4})"
        for form in f"{day}[ -]?{name}[ -]?{year}", f"{name} +{day},? {year}":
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
        part(place).str.replace(",", ".").cast(pl.Float64).fill_null(0) for place in (3, 4, 5, 8, 9)
    )
    half = part(6).str.to_lowercase()
    hours = hours.zip_with(half.is_null(), hours % 12 + 12 * half.eq_missing("pm").cast(pl.Int8))
    zone = (60 * zone_hours + zone_minutes) * (1 - 2 * part(7).eq_missing("-").cast(pl.Int8))
    names = part(10).set(part(7).is_not_null(), None)  # An offset says it all.
    for name in names.drop_nulls().unique():
        clock = date.cast(pl.Int64) * 1440 + (60 * hours + minutes).cast(pl.Int64)
        zone = zone.zip_with(names.ne_missing(name), _minutes_ahead(name, clock))
    return date.cast(pl.Int32) + (60 * (60 * hours + minutes - zone) + seconds) / 86_400


def _minutes_ahead(zone: str, clock: pl.Series) -> pl.Series:
    """Of UTC, when the zone's clocks show these minutes since 1970. Null if they never do."""
    if "/" not in zone:
        return pl.repeat(60.0 * _ZONES.get(zone, 0), len(clock), eager=True)
    shown = (clock * 60_000).cast(pl.Datetime("ms"))
    try:
        moments = shown.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    except pl.exceptions.PolarsError:
        return pl.repeat(None, len(clock), dtype=pl.Float64, eager=True)
    return clock - moments.dt.epoch("ms") / 60_000
