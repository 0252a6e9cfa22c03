"""The steps of a query that read raw columns as `recommend` reads a table.

Every column is read through its text, which is the one cast that all types and databases share.
"""

from __future__ import annotations

import string
from collections.abc import Mapping, Sequence

from ..._encoding.feature import Feature
from ..._tables.cells import SPACE
from ..._tables.numbers import MISSING, NO, NO_NUMBER, YES
from . import sql_syntax as sql
from .spellings import Written

_ASCII_LOWER = str.maketrans(string.ascii_uppercase, string.ascii_lowercase)
#: The days from 1 March to the first of each month, January and February coming last.
_MONTH_STARTS = 306, 337, 0, 31, 61, 92, 122, 153, 184, 214, 245, 275
#: From the day before 1 March of the year 0 to 1 January 1970.
_DAYS_TO_1970 = 719_469


class Reading:
    """Its last step has each feature as a number or a category, with NULL where it is missing.

    Attributes:
        columns: Each feature's alias, by its name.
        kept: The columns that every later step must pass on.
    """

    def __init__(
        self, table: str, id: str, features: Sequence[Feature], written: Mapping[str, Written]
    ) -> None:
        source = sql.table_name(table)
        self.steps, self.aliases, self._id = sql.Steps(source), sql.Aliases(), sql.name(id)
        self.columns = {feature.name: self.aliases.new(feature.name) for feature in features}
        self._key, self._readable = self.aliases.new("id"), self.aliases.new("readable")
        self.kept = {self._key: self._key}
        cells, given, values = {self._key: f"p.{self._id}"}, dict(self.kept), dict(self.kept)
        checks = []
        for feature in features:
            x, own = self.columns[feature.name], written[feature.name]
            cells[x], values[x] = _cell(feature), x
            if feature.levels is not None:
                given[x] = _category(x, feature, own)
            elif feature.date_order:
                year, zone = (self.aliases.new(f"{x} {part}") for part in ("year", "zone"))
                given[x] = sql.case([(f"{x} IN {sql.texts(['', 'nat', *MISSING])}", "NULL")], x)
                given[year], given[zone], values[x] = _year(x), _zone(x), _days(x, year, zone)
                checks.append(f"({x} IS NULL OR {year} IS NOT NULL)")
            else:
                given[x], values[x] = _number(x, own), f"CAST({x} AS DOUBLE PRECISION)"
                checks.append(f"LTRIM(COALESCE({x}, ''), '0123456789.e+-') = ''")
        if checks:  # SQLite would cast "1,200" to 1 without a word.
            values[self._readable] = sql.chain("\n      AND ", checks)
            self.kept[self._readable] = self._readable

        if not features:
            self.steps.add("cells", "The people.", cells, f"{source} AS p")
            return
        spaces = {"spaces": sql.text(SPACE)}
        self.steps.add("blanks", "Spaces, tabs and line breaks.", spaces, "")
        source = f"{source} AS p, {self.steps.last} AS b"
        self.steps.add("cells", "Each column as trimmed text in lower case.", cells, source)
        self.steps.add(
            "given", "One spelling for each value, and NULL for none.", given, None, True
        )
        self.steps.add("parsed", "Numbers, and dates as days since 1970.", values)

    def query(self, heading: Sequence[str], branches: Sequence[str]) -> str:
        """The whole query. `branches` are the lines of a CASE that gives the arm, or one arm."""
        arm = branches[0].removeprefix("ELSE ")
        if len(branches) > 1:
            unread = [f"WHEN NOT {self._readable} THEN NULL"] * (self._readable in self.kept)
            arm = "\n    ".join(["CASE", *unread, *branches]) + "\n  END"
        comments = [*heading, "It runs on SQLite 3.35, DuckDB and PostgreSQL 12, or later."]
        return "".join(map(sql.comment, comments)) + (
            f'{self.steps}\nSELECT\n  {self._key} AS {self._id},\n  {arm} AS "arm"\n'
            f"FROM {self.steps.last}\n"
        )


def _cell(feature: Feature) -> str:
    cell = f"LOWER(TRIM(CAST(p.{sql.name(feature.name)} AS TEXT), b.spaces))"
    if any(" " in level for level in feature.levels or ()):
        for run in 3, 2, 2:
            cell = f"REPLACE({cell}, {sql.text(' ' * run)}, ' ')"
    return cell


def _number(x: str, written: Written) -> str:
    words = {"NULL": ["", *NO_NUMBER]} | ({"'1'": YES, "'0'": NO} if written.is_flag else {})
    return sql.case([(f"{x} IN {sql.texts(own)}", to) for to, own in words.items()], x)


def _category(x: str, feature: Feature, written: Written) -> str:
    """Databases differ in the letters that LOWER knows, so it is applied to both sides."""
    lists: dict[str | None, dict[str, None]] = {None: {"''": None}}
    for spelling, level in written.spellings.items():
        spelling = spelling.translate(_ASCII_LOWER)
        if spelling != level and "\0" not in spelling + (level or ""):
            literal = sql.text(spelling) if spelling.isascii() else f"LOWER({sql.text(spelling)})"
            lists.setdefault(level, {})[literal] = None
    branches = [(f"{x} IN ({', '.join(lists.pop(None))})", "NULL")]
    branches += [(f"{x} IN ({', '.join(own)})", sql.text(to or "")) for to, own in lists.items()]
    return sql.case(branches, x)


def _part(x: str, start: int, length: int = 2) -> str:
    return f"CAST('0' || SUBSTR({x}, {start}, {length}) AS INTEGER)"


def _year(x: str) -> str:
    """Of a date such as 2025-12-31. It starts in March, so that a leap day comes last."""
    year = f"{_part(x, 1, 4)} - CASE WHEN {_part(x, 6)} < 3 THEN 1 ELSE 0 END"
    is_date = f"{x} LIKE '____-__-__%' AND {x} NOT LIKE '%m'"
    return sql.case([(is_date, year)], "NULL")


def _zone(x: str) -> str:
    """As in +0530 or -08."""
    rest = f"LTRIM(REPLACE(SUBSTR({x}, 17), ':', ''), '0123456789. ')"
    return sql.case([(f"SUBSTR({rest}, 1, 1) IN ('+', '-')", rest)], "'+00'")


def _days(x: str, year: str, zone: str) -> str:
    """The databases share no date functions, and divide whole numbers differently."""
    fours, hundreds, cycles = (f"({year} - {year} % {n}) / {n}" for n in (4, 100, 400))
    months = " ".join(f"WHEN {i} THEN {start}" for i, start in enumerate(_MONTH_STARTS, 1))
    minutes = f"CAST(SUBSTR({zone}, 1, 1) || '0' || SUBSTR({zone}, 4, 2) AS INTEGER)"
    terms = (
        f"365 * {year} + {fours} - {hundreds} + {cycles}",
        f"CASE {_part(x, 6)} {months} END",
        f"{_part(x, 9)} - {_DAYS_TO_1970}",
        f"CAST(3600 * {_part(x, 12)} + 60 * {_part(x, 15)}",
        f"CASE SUBSTR({x}, 17, 1) WHEN ':' THEN {_part(x, 18)} ELSE 0 END",
    )
    ahead = f"3600 * CAST(SUBSTR({zone}, 1, 3) AS INTEGER) - 60 * {minutes}"
    days = "\n        + ".join(terms) + f"\n        - {ahead} AS DOUBLE PRECISION) / 86400"
    return sql.case([(f"{year} IS NOT NULL", days)], "NULL")
