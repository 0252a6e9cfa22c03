"""Matching a table's ids with those that a study has assigned."""

from __future__ import annotations

from .._support.warnings import warn
from .._tables.polars import pl
from .._tables.table import Table
from .._tables.write import is_escaped, unescape

_GARBLED = "[Â-ô][^\x00-\x7f]"
_PROBED = 100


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
    """Like `look_up`, but ids that we wrote match too after a trip through a spreadsheet."""
    places = _find_escaped(ids, known)
    garbled = (places.is_null() & ids.str.contains(_GARBLED)).arg_true()
    if not len(garbled):
        return places
    return places.scatter(garbled, look_up(pl.Series(list(map(_mend, ids[garbled]))), known))


def spellings(ids: pl.Series) -> pl.Series:
    """Everything that `find` may match these ids with, and the first ids' likeliest lookalikes."""
    garbled = ids.filter(ids.str.contains(_GARBLED))
    bare = ids[:_PROBED].str.strip_chars_start("0'").str.strip_suffix(".0")
    alike = (
        bare,
        bare + ".0",
        bare.str.to_lowercase(),
        bare.str.to_uppercase(),
        bare.str.to_titlecase(),
    )
    padded = (bare.str.zfill(width) for width in range(2, 17))
    mended = pl.Series(values=list(map(_mend, garbled)), dtype=pl.String)
    return pl.concat([ids, unescape(ids.filter(ids.str.starts_with("'"))), mended, *alike, *padded])


def _mend(id: str) -> str:
    """Undo Excel's habit of reading UTF-8 as Windows-1252."""
    try:
        return b"".join(c.encode("latin-1" if c <= "\xff" else "cp1252") for c in id).decode()
    except UnicodeError:
        return id


def _find_escaped(ids: pl.Series, known: pl.Series) -> pl.Series:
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
    hint = "check it, assign its cohort first, or say --skip-unknown"
    if pair := lookalike(ids.filter(places.is_null())[:1], known):
        hint = f"if it is {pair[1]!r}, write it so (a spreadsheet must hold ids as text)"
    table.refuse(ids, places.is_null(), f"was never assigned; {hint}")


def warn_of_lookalikes(table: Table, new: pl.Series, known: pl.Series) -> None:
    if pair := lookalike(new, known):
        warn(
            f"{table.source}: {pair[0]!r} is assigned as a new person, though {pair[1]!r} has an "
            "arm already; a spreadsheet must hold ids as text"
        )


def lookalike(ids: pl.Series, known: pl.Series) -> tuple[str, str] | None:
    """An id and a known one that differ only in case, leading zeros or a trailing .0."""

    def loosely(column: pl.Series) -> pl.Series:
        return column.str.to_lowercase().str.strip_chars_start("0'").str.strip_suffix(".0")

    if not len(known):
        return None
    loose = loosely(known)
    found = loosely(ids).is_in(loose.implode()).arg_true()
    if not len(found):
        return None
    return ids[found[0]], known.filter(loose == loosely(ids[found[:1]])[0])[0]
