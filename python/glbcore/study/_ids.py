"""Matching a table's ids with those that a study has assigned."""

from __future__ import annotations

from .._support.warnings import warn
from .._tables.polars import pl
from .._tables.table import Table
from .._tables.write import is_escaped, unescape

_GARBLED = "[Â-ô][^\x00-\x7f]"
_PROBED = 100


def read_ids(table: Table, name: str, may_be_empty: bool = False) -> pl.Series:
    ids = table.column(name, "the id column is named at `study init`, with --id")
    if not may_be_empty:
        table.refuse(ids, ids.is_null(), "needs an id")
    refuse_rounded(table, ids)
    return ids


def read_distinct(table: Table, name: str) -> pl.Series:
    ids = read_ids(table, name)
    if len(again := (~ids.is_first_distinct()).arg_true()):
        first = table.rows[(ids == ids[again[0]]).arg_true()[0]]
        table.fail(ids, again[0], f"is in row {first} too; give each person one row")
    return ids


def refuse_rounded(table: Table, ids: pl.Series) -> None:
    rounded = ids.str.contains(r"^-?[0-9](?:[.,][0-9]+)?[eE]\+[0-9]{2}$")
    table.refuse(ids, rounded, "is a number that has lost digits; store the ids as text")


def look_up(wanted: pl.Series, known: pl.Series) -> pl.Series:
    """Each string's position among the `known`, or null."""
    # Outcomes often come in the order of the latest assignments, and then need no join.
    if len(wanted) and wanted.equals(known[-len(wanted) :]) and not wanted.has_nulls():
        return pl.int_range(len(known) - len(wanted), len(known), eager=True).alias("place")
    index = known.alias("key").to_frame().with_row_index("place")
    joined = wanted.alias("key").to_frame().join(index, "key", "left", maintain_order="left")
    return joined["place"].cast(pl.Int64)


def among(wanted: pl.Series, names: list[str]) -> pl.Series:
    """`look_up` for a few distinct names."""
    return wanted.cast(pl.Enum(names), strict=False).to_physical().cast(pl.Int64)


def find(ids: pl.Series, known: pl.Series) -> pl.Series:
    """Like `look_up`, but ids that we wrote match too after a trip through a spreadsheet."""
    places = _find_escaped(ids, known)
    if places.has_nulls() and len(whole := _as_integers(ids)):
        places = places.fill_null(look_up(whole, known))
    garbled = (places.is_null() & ids.str.contains(_GARBLED)).arg_true()
    if not len(garbled):
        return places
    return places.scatter(garbled, look_up(pl.Series(list(map(_mend, ids[garbled]))), known))


def spellings(ids: pl.Series) -> pl.Series:
    """Everything that `find` may match these ids with, and the first ids' likeliest lookalikes."""
    ids = ids.drop_nulls()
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
    unescaped = unescape(ids.filter(ids.str.starts_with("'")))
    return pl.concat([ids, unescaped, _as_integers(ids), mended, *alike, *padded])


def _as_integers(ids: pl.Series) -> pl.Series:
    """Beside one empty cell, pandas writes every id 7 as 7.0. Empty unless all ids look so."""
    is_float = ids.str.contains(r"^-?[0-9]{1,15}[.,]0$").all()
    return ids.str.replace("[.,]0$", "") if is_float else ids[:0]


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
    table.refuse(ids, ids.is_null(), "needs an id; --skip-unknown leaves such rows out")
    hint = "check it, assign its cohort first, or say --skip-unknown"
    if pair := lookalike(ids.filter(places.is_null())[:1], known):
        hint = f"if it is {pair[1]!r}, write it so (a spreadsheet must hold ids as text)"
    table.refuse(ids, places.is_null(), f"was never assigned; {hint}")


def warn_of_unknown(table: Table, ids: pl.Series, places: pl.Series, known: pl.Series) -> None:
    """Of the rows that are skipped, and above all of those that may be the study's own people."""
    unknown, kinds = ids.filter(places.is_null()).drop_nulls(), []
    if len(unknown):
        kinds.append(f"{len(unknown):,} rows with unknown ids, such as {unknown[0]!r}")
    if ids.has_nulls():
        kinds.append(f"{ids.null_count():,} rows without an id")
    message = f"{table.source}: left out {', and '.join(kinds)}"
    if pair := lookalike(unknown, known):
        count = loosely(unknown).is_in(loosely(known).implode()).sum()
        message += (
            f". {count:,} of them differ from an assigned id only in case or spelling, as "
            f"{pair[0]!r} does from {pair[1]!r}. If they are the same people, write their ids as "
            "assigned and record them, or `close` will count them as having no outcome"
        )
    warn(message)


def warn_of_lookalikes(table: Table, new: pl.Series, known: pl.Series) -> None:
    if pair := lookalike(new, known):
        warn(
            f"{table.source}: {pair[0]!r} is assigned as a new person, though {pair[1]!r} has an "
            "arm already; a spreadsheet must hold ids as text"
        )


def loosely(ids: pl.Series) -> pl.Series:
    """Without what programs change in an id: its case, width, spaces, quotes, leading zeros or #,
    a trailing .0, separators of thousands, and the hyphens and braces of a UUID."""
    odd = (~ids.str.contains(r"^[1-9a-z][0-9a-z]*$")).arg_true()
    return ids.clone().scatter(odd, _loosened(ids[odd])) if len(odd) else ids


def _loosened(ids: pl.Series) -> pl.Series:
    ids = ids.str.normalize("NFKC").str.to_lowercase().str.strip_chars("'\"{}")
    grouped = ids.str.contains(r"^[1-9][0-9]{0,2}([,.' ][0-9]{3})+$|^[0-9a-f\-]{36}$")
    ids = ids.str.replace_all(r"[,.'\-]", "").zip_with(grouped.fill_null(False), ids)
    return ids.str.replace_all(r"^[#0]+|[\s\p{Cf}]|[.,]0{1,2}$", "")


def lookalike(ids: pl.Series, known: pl.Series) -> tuple[str, str] | None:
    """An id and a known one that are `loosely` the same."""
    if not len(known):
        return None
    loose = loosely(known)
    found = loosely(ids).is_in(loose.implode()).arg_true()
    if not len(found):
        return None
    return ids[found[0]], known.filter(loose == loosely(ids[found[:1]])[0])[0]
