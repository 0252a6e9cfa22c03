"""A table's column of outcomes, as numbers."""

from __future__ import annotations

from .._support.warnings import warn
from .._tables import currencies
from .._tables.features import levels_of
from .._tables.numbers import MISSING, currency_of, numbers
from .._tables.polars import pl
from .._tables.table import Table, key_of, listing, names_of
from .._tables.write import unescape
from ._store import Store

_BOOLEANS = {"1": "true", "true": "1", "0": "false", "false": "0"}
_REMEDY = "correct or empty it, or say with --success which text is a 1"


def read(whole: Table, kept: pl.Series, name: str, success: str | None) -> pl.Series:
    """Of the rows that are `kept`. The others may settle a decimal mark, but refuse nothing."""
    column = whole.column(name, "name the column of outcomes with --reward")
    if success is not None:
        return _successes(whole, column, success).filter(kept)
    try:
        values = numbers(whole, name, _REMEDY, check_currency_column=False).filter(kept)
    except ValueError:
        if kept.all():
            raise
        values = numbers(whole.keep(kept), name, _REMEDY, check_currency_column=False)
    if whole.codes.get(column.name, {}) is None and values.count() and (values == 1).all():
        warn(
            f"{whole.source}, column {column.name!r} has labels that SAS keeps in another file, "
            "so its code 1 counts as 1; if that means no, name the code for yes with --success"
        )
    return values


def keep_to_one_currency(store: Store, table: Table, name: str, replaces_all: bool) -> None:
    """Refuse a second currency, in this table or since an earlier one, and note the first."""
    link, stored = store.plan.link["name"], store.get("currency", str, "")
    is_money = link == "amount" or (link == "identity" and currencies.is_money(name))
    stated = currencies.stated(table, table.column(name).name) if is_money else None
    found = currency_of(table, name, None if replaces_all else stored or None, stated)
    if found and found != stored:
        store.put("currency", found)


def note_name(store: Store, column: str) -> None:
    """For the report, until the user gives the outcome a name."""
    if key_of(column) != "reward":
        store.put("outcome", column)


def _successes(table: Table, column: pl.Series, success: str) -> pl.Series:
    (wanted,) = names_of("success", [success])
    cells, key = unescape(column), _canonical(pl.Series([wanted]))[0]
    hits = _canonical(cells).is_in([key, _BOOLEANS.get(key, key)])
    if (codes := table.codes.get(column.name)) and key not in _canonical(pl.Series(list(codes))):
        hits = _canonical(cells.replace(codes)) == key
    missing = cells.str.to_lowercase().is_in(MISSING) & ~hits
    values = hits.cast(pl.Float64).set(missing.fill_null(False), None)
    if values.count() and not hits.any():
        seen = listing(column.drop_nulls().unique(maintain_order=True).to_list(), 5)
        warn(f"{table.source}, column {column.name!r} has no {wanted!r}, so {seen} count as 0")
    return values


def _canonical(cells: pl.Series) -> pl.Series:
    """As a category, and with one spelling of each number: 2, 2.0, 02 and +2,00 are the same."""
    cells = levels_of(cells).fill_null(cells.str.to_lowercase())
    number = cells.str.contains(r"^[+-]?[0-9]{0,15}([.,][0-9]*)?(e[+-]?[0-9]{1,2})?$")
    # 1,000 may be a thousand.
    number &= ~cells.str.contains(r"^[+-]?[1-9][0-9]{0,2},[0-9]{3}$")
    plain = cells.str.replace(",", ".").cast(pl.Float64, strict=False).cast(pl.String)
    return plain.str.strip_suffix(".0").zip_with(number & plain.is_not_null(), cells)
