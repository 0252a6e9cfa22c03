"""Text files, workbooks, statistical packages' files and data frames, as one kind of `Table`."""

from __future__ import annotations

import contextlib
import io
import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from .._support import checks, extras
from . import cells, layout, statistical, text
from .polars import pl
from .table import Table, key_of, listing


@dataclass(frozen=True)
class Dialect:
    """What a user may say about a file where it is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read(source: Any, landmarks: Sequence[str], dialect: Dialect) -> Table:
    """A file, told by its content, or a frame. The header is the row with the most `landmarks`."""
    mark = checks.choice("decimal", dialect.decimal or ".", (".", ","))
    if not isinstance(source, str | os.PathLike):
        table = _from_frame(source, "the frame", 0, mark)
    elif (data := Path(source).read_bytes()).startswith(b"PAR1"):
        table = _from_parquet(data, str(source), mark)
    elif data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        table = _from_workbook(data, str(source), landmarks, dialect.sheet, mark)
    elif kind := statistical.kind_of(data):
        with _parsing(str(source), f"a file of {statistical.MAKERS[kind]}"):
            columns = statistical.columns_of(source, kind, dialect.encoding)
        texts = {name: cells.of_values(values, mark) for name, values in columns.items()}
        table = _from_frame(pl.DataFrame(texts), str(source), 1, mark)
    else:
        data = text.to_utf8(data, str(source), dialect.encoding)
        table = _from_text(data, str(source), landmarks)
    return layout.tidy(replace(table, decimal=dialect.decimal), landmarks)


def is_pandas(frame: Any) -> bool:
    return hasattr(frame, "iloc") and hasattr(frame, "columns")


def _from_text(data: bytes, source: str, landmarks: Sequence[str]) -> Table:
    def merit(delimiter: str) -> tuple[int, int]:
        head: list[list[str]] = []
        with contextlib.suppress(ValueError):  # A wrong delimiter can make quotes look wrong.
            head.extend(itertools.islice(text.records(data, delimiter, source), layout.HEAD))
        return layout.find_header(head, landmarks)[1]

    delimiter = text.declared_delimiter(data) or max(text.DELIMITERS, key=merit)
    table = layout.from_plain_text(data, delimiter, source, landmarks)
    if table is None:
        table = layout.from_records(text.records(data, delimiter, source), source, landmarks)
    columns = table.columns
    if b'"' in data and b'="' in data:  # Exports write ="007" so that Excel keeps the zeros.
        columns = [column.str.replace(r'^="([0-9]+)"$', "$1") for column in columns]
    return replace(table, columns=columns, delimiter=delimiter)


@contextlib.contextmanager
def _parsing(source: str, kind: str) -> Iterator[None]:
    """On a damaged file the parsers raise many things, even Rust panics, which are no Exception."""
    try:
        yield
    except (KeyboardInterrupt, SystemExit, MemoryError, ImportError):
        raise
    except BaseException as error:
        raise ValueError(
            f"{source} cannot be read as {kind} ({error}); is it cut short, or encrypted?"
        ) from None


def _from_workbook(
    data: bytes, source: str, landmarks: Sequence[str], sheet: str | None, mark: str
) -> Table:
    calamine = extras.require("python_calamine", "study")
    with _parsing(source, "a workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = calamine.SheetVisibleEnum.Visible
        names = [about.name for about in book.sheets_metadata if about.visible == shown]
    if sheet is not None:
        if sheet not in book.sheet_names:
            raise ValueError(f"{source} has no sheet {sheet!r}, only {listing(book.sheet_names)}")
        names = [sheet]
    with _parsing(source, "a workbook"):
        grids = {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}

    def records(name: str) -> Iterator[list[str]]:
        return ([cells.of_value(value, mark) for value in row] for row in grids[name])

    heads = {name: list(itertools.islice(records(name), layout.HEAD)) for name in names}
    merits = {name: layout.find_header(head, landmarks)[1] for name, head in heads.items()}
    found = {name: count for name, (count, width) in merits.items() if width}
    best = [name for name in found if found[name] == max(found.values())]
    if len(best) > 1:
        raise ValueError(f"{source} has the sheets {listing(best)}; choose one with --sheet")
    return layout.from_records(records(best[0]) if best else [], source, landmarks, grid=True)


def _from_parquet(data: bytes, source: str, mark: str) -> Table:
    with _parsing(source, "Parquet"):
        frame = pl.read_parquet(io.BytesIO(data))
    return _from_frame(frame, source, 1, mark)


def _from_frame(frame: Any, source: str, first_row: int, mark: str) -> Table:
    typed = None
    if is_pandas(frame):
        names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
        columns = [cells.of_pandas(frame.iloc[:, i], mark) for i in range(len(names))]
        for level, name in reversed(list(enumerate(frame.index.names))):
            if name is not None and key_of(str(name)) not in map(key_of, names):
                names.insert(0, str(name))
                columns.insert(0, cells.of_pandas(frame.index.to_frame().iloc[:, level], mark))
    elif isinstance(frame, pl.DataFrame | pl.LazyFrame):
        typed = frame = frame.lazy().collect()
        names, columns = frame.columns, [cells.of_polars(column, mark) for column in frame]
    else:
        raise ValueError(
            f"a table must be a path or a pandas or Polars frame, not a {type(frame).__name__}"
        )
    rows = first_row + np.arange(len(frame))
    table = Table(source, list(map(cells.header, names)), list(map(cells.trim, columns)), rows)
    return replace(table, typed=typed, first_row=first_row)
