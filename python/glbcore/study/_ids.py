"""Matching a table's ids with those that a study has assigned."""

from __future__ import annotations

from .._tables.polars import pl
from .._tables.table import Table
from .._tables.write import is_escaped, unescape


def read_ids(table: Table, name: str) -> pl.Series:
    ids = table.column(name, "the id column is named at `study init`, with --id")
    table.refuse(ids, ids.is_null(), "needs an id")
    rounded = ids.str.contains(r"^-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}$")
    table.refuse(ids, rounded, "is a number that has lost digits; store the ids as text")
    return ids


def look_up(wanted: pl.Series, known: pl.Series) -> pl.Series:
    """Each string's position among the `known`, or null."""
    index = known.alias("key").to_frame().with_row_index("place")
    joined = wanted.alias("key").to_frame().join(index, "key", "left", maintain_order="left")
    return joined["place"].cast(pl.Int64)


def find(ids: pl.Series, known: pl.Series) -> pl.Series:
    """Like `look_up`, but ids that were written escaped match too."""
    exact = look_up(ids, known)
    if not ids.str.starts_with("'").any():
        return exact
    plain = unescape(ids)
    unescaped = look_up(plain, known)
    if is_escaped(ids):
        return unescaped.zip_with(unescaped.is_not_null(), exact)
    # A spreadsheet drops the apostrophe of just those cells that were edited.
    return exact.zip_with(exact.is_not_null() | look_up(plain, ids).is_not_null(), unescaped)


def refuse_unknown(table: Table, ids: pl.Series, places: pl.Series, known: pl.Series) -> None:
    if not places.has_nulls():
        return

    def loosely(column: pl.Series) -> pl.Series:
        return column.str.to_lowercase().str.strip_chars_start("0'").str.strip_suffix(".0")

    alike = known.filter(loosely(known) == loosely(ids.filter(places.is_null()))[0])
    hint = "check it, or assign its cohort first"
    if len(alike):
        hint = f"if it is {alike[0]!r}, write it so (a spreadsheet must hold ids as text)"
    table.refuse(ids, places.is_null(), f"was never assigned; {hint}")
