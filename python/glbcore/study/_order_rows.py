"""Reading a table that has a row for each order or refund."""

from __future__ import annotations

import re

from .._support.warnings import silenced, warn
from .._tables import dates
from .._tables.numbers import MISSING
from .._tables.polars import pl
from .._tables.table import Table, key_of
from . import _ids

_NUMBER = "(id|no|nr|num|number|ref|reference|code|#)"
#: The usual names of a column of order numbers, the likeliest first.
_USUAL = (
    rf"order{_NUMBER}\.?",
    rf"(transaction|txn|invoice|receipt|purchase|booking|payment|charge){_NUMBER}\.?",
    "order|transaction|invoice|receipt",
)
#: Times that belong to the person or to the export, and so do not tell orders apart.
_OTHER_TIMES = re.compile(
    "updat|modif|export|extract|load|sync|snapshot|report|asof|sign|join|regist|birth|dob|since"
    "|first|last|assign|enrol|cohort|ship|deliver|fulfil"
)


def order_column(table: Table, taken: list[str], named: str | None = None) -> pl.Series | None:
    """The column of order numbers, if there is one. `taken` names the id and the reward."""
    keys = set(map(key_of, taken))
    if named is not None:
        if key_of(named) in keys:
            raise ValueError(
                f"{named!r} holds the ids or the amounts, so it cannot name the orders"
            )
        return table.column(named)
    free = [name for name in table.names if key_of(name) not in keys]
    found = (name for usual in _USUAL for name in free if re.fullmatch(usual, key_of(name)))
    return next(map(table.column, found), None)


def read(
    table: Table, places: pl.Series, amounts: pl.Series, taken: list[str], order: str | None
) -> pl.DataFrame:
    """For each `row` with an amount: its `place`, `amount`, `reference` and `minute`.

    The last two are null if the table does not give them, and are the same however it was saved.
    """
    column = order_column(table, taken, order)
    rows = pl.DataFrame({"place": places, "amount": amounts.round(9) + 0.0})
    rows = rows.with_row_index("row").with_columns(
        reference=pl.lit(None, pl.String) if column is None else _references(table, column),
        minute=_minutes(table, taken),
    )
    return _without_copies(table, rows.drop_nulls("amount"))


def _references(table: Table, column: pl.Series) -> pl.Series:
    _ids.refuse_rounded(table, column)
    return _ids.loosely(column.set(column.str.to_lowercase().is_in(MISSING).fill_null(False), None))


def _minutes(table: Table, taken: list[str]) -> pl.Expr | pl.Series:
    """Since 1970, from the first column of dates. A spreadsheet drops the seconds."""
    for name, column in zip(table.names, table.columns, strict=True):
        if key_of(name) in map(key_of, taken) or _OTHER_TIMES.search(key_of(name)):
            continue
        if not column.drop_nulls()[:100].str.contains("[0-9]{4}.*[-/.:]|[-/. ][0-9]{4}").any():
            continue
        with silenced():
            order = dates.order_of(table, column)
        if order:
            seconds = (dates.days(table, name, order, strict=False) * 86_400).round(3)
            return (seconds // 60).cast(pl.Int64)
    return pl.lit(None, pl.Int64)


def _without_copies(table: Table, rows: pl.DataFrame) -> pl.DataFrame:
    """Exports that were pasted together hold an order twice, the same in every cell."""
    numbered = rows.drop_nulls("reference")
    alike = numbered.filter(pl.struct("place", "reference", "amount").is_duplicated())
    if not len(alike):
        return rows
    cells = pl.DataFrame({str(i): column[alike["row"]] for i, column in enumerate(table.columns)})
    copies = alike["row"].filter(~cells.to_struct().is_first_distinct())
    if len(copies):
        warn(
            f"{table.source}: {len(copies):,} rows repeat an order in every cell (first row "
            f"{table.rows[copies[0]]}), and count once; if they are further items, number them"
        )
    rows = rows.filter(~pl.col("row").is_in(copies.implode()))
    items = rows.drop_nulls("reference").filter(pl.col("amount") > 0)
    items = items.filter(pl.struct("place", "reference").is_duplicated())
    amounts = items.group_by("place", "reference").agg(pl.col("amount").n_unique())["amount"]
    if amounts.max() == 1:
        warn(
            f"{table.source}: every row of an order has the same amount (first row "
            f"{table.rows[items['row'][0]]}), and each is added. If that is the order's total, "
            "keep one row for each order, and record it again with --correct"
        )
    return rows
