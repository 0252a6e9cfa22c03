"""CSV, TSV, Excel, Parquet and data frames, as one kind of `Table`."""

from __future__ import annotations

import contextlib
import datetime
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .. import _checks, _extras
from . import text
from .polars import pl
from .table import Table, key_of, listing

# The header is looked for among this many rows that are not empty.
_HEAD = 30
_CHUNK = 20_000
_SPACE = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"


@dataclass(frozen=True)
class Dialect:
    """What a user may say about a file where it is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read(source: Any, landmarks: Sequence[str], dialect: Dialect) -> Table:
    """A file, told by its content, or a frame. The header is the row with the most `landmarks`."""
    if dialect.decimal is not None:
        _checks.choice("decimal", dialect.decimal, (".", ","))
    if not isinstance(source, str | os.PathLike):
        table = _from_frame(source, "the frame", 0)
    elif (data := Path(source).read_bytes()).startswith(b"PAR1"):
        table = _from_parquet(data, str(source))
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _from_workbook(data, str(source), landmarks, dialect.sheet)
    else:
        table = _from_text(
            text.to_utf8(data, str(source), dialect.encoding), str(source), landmarks
        )

    # A column without a name is a frame's index or a spreadsheet's margin.
    named = [
        i
        for i, name in enumerate(table.names)
        if name and not name.startswith(("Unnamed: ", "__index_level_"))
    ]
    if not named:
        raise ValueError(f"{table.source} is empty; it needs at least a row of column names")
    names, columns = [table.names[i] for i in named], [table.columns[i] for i in named]
    table = replace(table, names=names, columns=columns, decimal=dialect.decimal)
    empty, repeats_header = np.ones(len(table), bool), np.full(len(table), len(names) > 1)
    for name, column in zip(names, columns, strict=True):
        empty &= column.is_null().to_numpy()
        repeats_header &= column.eq_missing(name).to_numpy()
    return table.keep(~(empty | repeats_header))


def _from_text(data: bytes, source: str, landmarks: Sequence[str]) -> Table:
    def merit(delimiter: str) -> tuple[int, int]:
        head: list[list[str]] = []
        with contextlib.suppress(ValueError):  # A wrong delimiter can make quotes look wrong.
            head.extend(itertools.islice(text.records(data, delimiter, source), 10 * _HEAD))
        return _find_header(head, landmarks)[1]

    delimiter = text.declared_delimiter(data) or max(text.DELIMITERS, key=merit)
    table = _from_records(text.records(data, delimiter, source), source, landmarks)
    return replace(table, delimiter=delimiter)


def _find_header(head: list[list[str]], landmarks: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The first row with the most landmarks, then the most cells; and those two counts."""
    keys = set(map(key_of, landmarks))
    filled = ((i, [c for c in row if c.strip(_SPACE)]) for i, row in enumerate(head))
    merits = {
        i: (len(keys.intersection(map(key_of, cells))), len(cells))
        for i, cells in itertools.islice(((i, cells) for i, cells in filled if cells), _HEAD)
    }
    if not merits:
        return 0, (0, 0)
    best = max(
        merits,
        key=lambda i: merits[i] if not merits[i][0] else (merits[i][0], min(merits[i][1], 2)),
    )
    return best, merits[best]


def _from_records(records: Iterable[list[str]], source: str, landmarks: Sequence[str]) -> Table:
    records = iter(records)
    head = list(itertools.islice(records, 10 * _HEAD)) or [[]]
    at = _find_header(head, landmarks)[0]
    names = [" ".join(cell.strip(_SPACE).split()) for cell in head[at]]
    while names and not names[-1]:
        names.pop()
    body = _regular(itertools.chain(head[at + 1 :], records), len(names), at + 2, source)

    parts: list[list[pl.Series]] = [[pl.Series(dtype=pl.String)] for _ in names]
    while chunk := list(itertools.islice(body, _CHUNK)):
        for part, cells in zip(parts, zip(*chunk, strict=True), strict=True):
            part.append(pl.Series(values=cells, dtype=pl.String))
    columns = [_trim(pl.concat(part)) for part in parts]
    return Table(source, names, columns, at + 2 + np.arange(len(columns[0]) if names else 0))


def _regular(
    records: Iterable[list[str]], width: int, start: int, source: str
) -> Iterator[list[str]]:
    for number, record in enumerate(records, start):
        if len(record) == width:
            yield record
        elif not "".join(record).strip(_SPACE):
            yield [""] * width
        elif len(record) > width and not "".join(record[width:]).strip(_SPACE):
            yield record[:width]
        else:
            raise ValueError(
                f"{source}, row {number}: {len(record)} cells ({listing(record, 4)}) stand under "
                f"{width} column names; delete notes, and quote cells that hold the separator"
            )


def _from_workbook(data: bytes, source: str, landmarks: Sequence[str], sheet: str | None) -> Table:
    calamine = _extras.require("python_calamine", "study")
    try:
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = (
            book.sheet_names
            if sheet is None
            else [_checks.choice("sheet", sheet, book.sheet_names)]
        )
        sheets = {
            name: [
                list(map(_cell, row))
                for row in book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            ]
            for name in names
        }
    except calamine.CalamineError as error:
        raise ValueError(f"{source} cannot be read as a workbook: {error}") from None
    merits = {name: _find_header(rows[: 10 * _HEAD], landmarks)[1] for name, rows in sheets.items()}
    ranks = {name: (found, cells > 0) for name, (found, cells) in merits.items()}
    best = [name for name, rank in ranks.items() if rank == max(ranks.values())]
    if len(best) != 1:
        raise ValueError(f"{source} has the sheets {listing(best)}; choose one with --sheet")
    return _from_records(sheets[best[0]], source, landmarks)


def _from_parquet(data: bytes, source: str) -> Table:
    try:
        frame = pl.read_parquet(io.BytesIO(data))
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
        raise ValueError(f"{source} cannot be read as Parquet: {error}") from None
    return _from_frame(frame, source, 1)


def _from_frame(frame: Any, source: str, first_row: int) -> Table:
    if is_pandas(frame):
        frame = frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame
        names = [str(name) for name in frame.columns]
        columns = [_from_pandas(frame.iloc[:, i]) for i in range(len(names))]
    elif isinstance(frame, pl.DataFrame):
        names, columns = frame.columns, frame.get_columns()
    else:
        raise ValueError(
            f"a table must be a path or a pandas or Polars frame, not a {type(frame).__name__}"
        )
    texts = [_trim(_as_text(column)) for column in columns]
    return Table(
        source, [" ".join(n.split()) for n in names], texts, first_row + np.arange(len(frame))
    )


def is_pandas(frame: Any) -> bool:
    return hasattr(frame, "iloc") and hasattr(frame, "columns")


def _from_pandas(column: Any) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return pl.Series(values=column.to_numpy(), nan_to_null=True)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series(values=["" if gap else _cell(value) for value, gap in cells], dtype=pl.String)


def _as_text(column: pl.Series) -> pl.Series:
    if column.dtype.is_float():  # The id 7 turns into 7.0 easily, and is still the id 7.
        return column.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if (
        column.dtype.is_nested()
        or column.dtype.is_temporal()
        or column.dtype in (pl.Object, pl.Binary)
    ):
        return pl.Series(values=list(map(_cell, column.to_list())), dtype=pl.String)
    return column.cast(pl.String)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return str(value).removesuffix(".0")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return "" if value is None else str(value)


def _trim(column: pl.Series) -> pl.Series:
    column = column.str.strip_chars(_SPACE).str.normalize("NFC")
    return column.set(column == "", None)
