"""Numbers as people write them."""

from __future__ import annotations

import re

from .._support.limits import MAX_FEATURE
from . import currencies
from .polars import pl
from .table import Table

MISSING = ["na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "\\n"]
# Among numbers these mean nothing either, though they may be categories.
NO_NUMBER = [*MISSING, "none", "missing", "-", "--", "–", "—", ".", "?"]
YES = "yes", "y", "true", "t", "wahr", "ja", "vrai", "oui", "verdadero", "sí"
NO = "no", "n", "false", "f", "falsch", "nein", "faux", "non", "falso"
_FLAGS = dict.fromkeys(YES, "1") | dict.fromkeys(NO, "0")
# As in 1_yes or "2. No", where the word counts.
_CODED_FLAG = rf"^[0-9][_.:=)\- ]+({'|'.join(word for word in _FLAGS if len(word) > 1)})$"
_GLYPHS = dict(zip("０１２３４５６７８９．，＋－％−＄￥￡", "0123456789.,+-%-$¥£", strict=True))
_WHICH_MARK = "may hold a decimal mark or a thousands separator; say which mark with --decimal"
_EXPONENT = r"(?:e[+-]?[0-9]+)?"


def _pattern(mark: str, group: str) -> str:
    lakhs = rf"[1-9][0-9]?(?:[{group}][0-9]{{2}})+[{group}][0-9]{{3}}|" if mark == "." else ""
    whole = rf"(?:[0-9]+|{lakhs}[1-9][0-9]{{0,2}}(?:[{group}\s'’][0-9]{{3}})+)"
    return rf"^[+-]?(?:{whole}(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def flag_of(text: str) -> int | None:
    """1 for a word that says yes, and 0 for one that says no."""
    coded = re.match(_CODED_FLAG, text := text.strip().lower())
    flag = _FLAGS.get(coded[1] if coded else text)
    return None if flag is None else int(flag)


class Reading:
    """A column's cells, and which of them are numbers under each decimal mark."""

    def __init__(self, column: pl.Series) -> None:
        self.column = column
        cells = column.str.to_lowercase()
        self.percent = None
        #: The currency signs and codes that stood around the numbers.
        self.units: list[pl.Series] = []
        if not cells.str.contains(r"^-?[0-9]+(?:[.,][0-9]+)?$").all():
            cells = cells.str.replace(_CODED_FLAG, "$1")
            cells = cells.set(cells.is_in(NO_NUMBER).fill_null(False), None).replace(_FLAGS)
            cells = cells.str.replace_many(_GLYPHS).str.strip_prefix("'")
            cells = cells.str.replace(r"^\((.*)\)$", "-$1")
            self.percent = cells.str.ends_with("%")
            cells, self.units = currencies.split(cells.str.replace(r"\s*%$", ""))
            # Ledgers put the minus last. Without decimals, 18- may well be a band of ages.
            cells = cells.str.replace(r"^([0-9][0-9.,' ]*[.,][0-9]+)-$", "-$1")
            if self.units:
                cells = _without_dashes(cells.str.replace(r"^\((.*)\)$", "-$1"))
        self.cells = cells
        self.point, self.comma = (cells.str.contains(_PATTERNS[mark]) for mark in ".,")
        #: Null where the cell is missing.
        self.is_number = self.point | self.comma

    def marks(self) -> set[str]:
        """The decimal marks that some cell cannot do without."""
        only = {".": self.point & ~self.comma, ",": self.comma & ~self.point}
        return {mark for mark, cells in only.items() if cells.any()}


def _without_dashes(cells: pl.Series) -> pl.Series:
    """Accounts write "$ -" for nothing, and price lists "Fr. 12.–" for a whole amount."""
    return cells.str.replace(r"^[-–]$", "0").str.replace(r"([0-9])[.,][-–]{1,2}$", "$1")


def plain_numbers(table: Table, column: pl.Series) -> pl.Series | None:
    """The quick way, for a column that a program wrote: None unless there is nothing to decide."""
    if column.name not in table.parsed:
        table.parsed[column.name] = _plain_numbers(table, column)
    return table.parsed[column.name]


def _plain_numbers(table: Table, column: pl.Series) -> pl.Series | None:
    values = column.cast(pl.Float64, strict=False)
    if values.null_count() > column.null_count() or not (values.abs() <= MAX_FEATURE).all():
        return None
    settled = table.decimal != "," and Reading(column[:1000]).marks() == {"."}
    return values if settled or not column.str.contains(".", literal=True).any() else None


def numbers(
    table: Table, name: str, remedy: str = "correct or empty it", check_currency_column: bool = True
) -> pl.Series:
    """The column as floats, with null for missing values. Yes and no are 1 and 0."""
    column = table.column(name)
    if (values := plain_numbers(table, column)) is None:
        values = _written_numbers(table, column, remedy)
    if check_currency_column:
        currencies.warn_if_mixed(table, column.name, values)
    return values


def currency_of(
    table: Table, name: str, earlier: str | None = None, stated: pl.Series | None = None
) -> str | None:
    """The one currency of a column of numbers, of what is `stated` for its rows, and of `earlier`
    tables. A zero is the same in all."""
    column, units = table.column(name), [] if stated is None else [stated]
    if plain_numbers(table, column) is None:
        units += Reading(column).units
    return _currency(table, column, units, earlier)


def _currency(
    table: Table, column: pl.Series, units: list[pl.Series], earlier: str | None
) -> str | None:
    if not units:
        return earlier
    nothing = ~column.str.contains("[1-9１-９]").fill_null(False)
    return currencies.common(table, column, [cells.set(nothing, None) for cells in units], earlier)


def _written_numbers(table: Table, column: pl.Series, remedy: str) -> pl.Series:
    reading = Reading(column)
    table.refuse(column, ~reading.is_number, f"is not a number, yes or no; {remedy}")
    _currency(table, column, reading.units, None)
    mark = _decimal_mark(table, reading)
    fits = reading.point if mark == "." else reading.comma
    table.refuse(column, ~fits, f"does not have the decimal mark {mark!r}; use one throughout")

    digits = reading.cells.str.replace_all(rf"[^0-9e+\-{mark}]", "").str.replace(",", ".")
    values = digits.cast(pl.Float64)
    if reading.percent is not None and reading.percent.any():
        bare = ~reading.percent & (values.abs() > 1)
        table.refuse(column, bare, "stands among percentages; give every cell a % sign, or none")
        values = (values / 100).zip_with(reading.percent.fill_null(False), values)
    table.refuse(column, values.abs() > MAX_FEATURE, f"is beyond {MAX_FEATURE:g}; rescale it")
    return values.alias(column.name)


def _decimal_mark(table: Table, reading: Reading) -> str:
    """Settled by the user, the column, the file's other columns or its delimiter, in that order."""
    if table.decimal:
        return table.decimal
    marks = reading.marks()
    commas, points = (reading.cells.str.contains(mark, literal=True) for mark in ",.")
    # A frame's or workbook's own numbers have a point, whatever its text cells have.
    typed = table.delimiter is None and points.any()
    if marks == {","} and typed and (doubtful := points & ~commas & reading.point).any():
        table.fail(reading.column, doubtful.arg_true()[0], _WHICH_MARK)
    if marks or (not commas.any() and (typed or not points.any())):
        return max(marks, default=".")

    # Only cells like 1,234 or 1.234 are left.
    others = (other for other in map(Reading, table.columns) if other.is_number.all())
    marks = set().union(*(other.marks() for other in others))
    if table.delimiter is None:
        marks.discard(".")
    usual, unusual = (",", points) if table.delimiter == ";" else (".", commas)
    if not unusual.any() and (not marks or table.delimiter == ","):
        marks.add(usual)
    if len(marks) == 1 and not typed:
        return marks.pop()
    table.fail(reading.column, (commas | points).arg_true()[0], _WHICH_MARK)
