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

from .._support import checks, extras
from . import cells, frames, json_records, layout, packed, statistical, text
from .parsing import parsing
from .polars import pl, usable
from .table import Table, listing


@dataclass(frozen=True)
class Dialect:
    """What a user may say about a file where it is ambiguous."""

    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None


def read(source: Any, landmarks: Sequence[str], dialect: Dialect) -> Table:
    """A file, told by its content, or a frame. The header is the row with the most `landmarks`."""
    mark = checks.choice("decimal", dialect.decimal or ".", (".", ","))
    usable()
    if isinstance(source, str | os.PathLike):
        data = packed.unpack(Path(source).read_bytes(), str(source))
        table = _from_bytes(data, str(source), landmarks, dialect, mark)
    else:
        table = frames.from_frame(source, "the frame", 0, mark)
    return layout.tidy(replace(table, decimal=dialect.decimal), landmarks)


def _from_bytes(
    data: bytes, source: str, landmarks: Sequence[str], dialect: Dialect, mark: str
) -> Table:
    if data.startswith(b"PAR1"):
        return frames.from_parquet(data, source, mark)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _from_workbook(data, source, landmarks, dialect.sheet, mark)
    if kind := statistical.kind_of(data):
        return _from_statistical(data, source, kind, dialect, mark)
    data = text.to_utf8(data, source, dialect.encoding)
    if json_records.is_json(data):
        frame = json_records.frame_of(data, source, landmarks, mark)
        return frames.from_frame(frame, source, 1, mark)
    return _from_text(data, source, landmarks)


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


def _from_workbook(
    data: bytes, source: str, landmarks: Sequence[str], sheet: str | None, mark: str
) -> Table:
    calamine = extras.require("python_calamine", "study")
    with parsing(source, "a workbook"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
        shown = calamine.SheetVisibleEnum.Visible
        names = [about.name for about in book.sheets_metadata if about.visible == shown]
    if sheet is not None:
        if sheet not in book.sheet_names:
            raise ValueError(f"{source} has no sheet {sheet!r}, only {listing(book.sheet_names)}")
        names = [sheet]
    with parsing(source, "a workbook"):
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


def _from_statistical(data: bytes, source: str, kind: str, dialect: Dialect, mark: str) -> Table:
    with parsing(source, f"a file of {statistical.MAKERS[kind]}"):
        columns, labels = statistical.columns_of(data, kind, dialect.encoding)
    texts = {name: cells.of_values(values, mark) for name, values in columns.items()}
    codes = {
        name: each and {text.strip(): cells.of_value(code, ".") for code, text in each.items()}
        for name, each in labels.items()
    }
    return replace(frames.from_frame(pl.DataFrame(texts), source, 1, mark), codes=codes)
