"""Finding the table among a file's rows: its header, its body, and what is neither."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._support.warnings import warn
from . import cells
from .polars import pl
from .table import Table, key_of, listing

#: The header is looked for among this many rows, and among `_FILLED` that are not empty.
HEAD = 1000
_FILLED = 30
_LARGE = 100_000
# Few enough lists to die young, before the garbage collector starts walking over them.
_CHUNK = 2000
_SURVEY_COLUMNS = {"responseid", "startdate", "recordeddate"}
_TOTALS = "total", "totals", "sum", "grand total"


def find_header(head: list[list[str]], landmarks: Sequence[str]) -> tuple[int, tuple[int, int]]:
    """The first row with the most landmarks, or else the first widest; and those two counts."""
    keys = set(map(key_of, landmarks))

    def merit(row: list[str]) -> tuple[int, int]:
        width = max(i for i, cell in enumerate(row, 1) if not cells.is_blank(cell))
        return len(keys.intersection(map(key_of, row))), width

    filled = (i for i, row in enumerate(head) if not cells.is_blank("".join(row)))
    merits = {i: merit(head[i]) for i in itertools.islice(filled, _FILLED)}
    ranks = {i: (found, min(width, 2) if found else width) for i, (found, width) in merits.items()}
    best = max(ranks, key=ranks.__getitem__, default=0)
    return best, merits.get(best, (0, 0))


def from_records(
    records: Iterable[list[str]], source: str, landmarks: Sequence[str], *, grid: bool = False
) -> Table:
    """In a `grid`, a cell beyond the last name cannot come from a stray separator."""
    records = iter(records)
    head = list(itertools.islice(records, HEAD)) or [[]]
    at, (_, width) = find_header(head, landmarks)
    names = list(map(cells.header, head[at] if grid else head[at][:width]))
    body = _regular(itertools.chain(head[at + 1 :], records), len(names), at + 2, source)

    parts: list[list[pl.Series]] = [[pl.Series(dtype=pl.String)] for _ in names]
    while chunk := list(itertools.islice(body, _CHUNK)):
        for part, values in zip(parts, zip(*chunk, strict=True), strict=True):
            part.append(pl.Series(values=values, dtype=pl.String))
    columns = [cells.trim(pl.concat(part, rechunk=True)) for part in parts]
    return Table(source, names, columns, at + 2 + np.arange(len(columns[0]) if names else 0))


def from_plain_text(
    data: bytes, delimiter: str, source: str, landmarks: Sequence[str]
) -> Table | None:
    """The quick way for a large file: None unless it is a bare header over rows of its width."""
    if len(data) < _LARGE or b'"' in data:
        return None
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        return None
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    head = [line.decode().split(delimiter) for line in itertools.islice(io.BytesIO(data), HEAD)]
    at, (_, width) = find_header(head, landmarks)
    # Polars refuses a long row but pads a short one, which this count gives away.
    if at or width != len(head[0]) or data.count(delimiter.encode()) != lines * (width - 1):
        return None
    try:
        frame = pl.read_csv(data, has_header=False, separator=delimiter, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if frame.shape != (lines, width):
        return None
    columns = [column[1:] for column in frame]
    if not data.isascii() or b" " in data or (delimiter != "\t" and b"\t" in data):
        columns = [cells.trim(column.rechunk()) for column in columns]
    return Table(source, list(map(cells.header, head[0])), columns, 2 + np.arange(lines - 1))


def _regular(
    records: Iterable[list[str]], width: int, start: int, source: str
) -> Iterator[list[str]]:
    for number, record in enumerate(records, start):
        if len(record) == width:
            yield record
        elif cells.is_blank("".join(record)):
            yield [""] * width
        elif len(record) > width and cells.is_blank("".join(record[width:])):
            yield record[:width]
        else:
            remedy = "quote cells that hold the separator"
            if len(record) < width:
                remedy = "give empty cells their separators"
            raise ValueError(
                f"{source}, row {number} has a width of {len(record)} ({listing(record, 4)}) and "
                f"the header of {width}; delete notes, and {remedy}"
            )


def tidy(table: Table, landmarks: Sequence[str]) -> Table:
    """Without nameless columns, empty rows and repeated headers."""
    names, columns = [], []
    for place, (name, column) in enumerate(zip(table.names, table.columns, strict=True), 1):
        if name and not name.startswith(("Unnamed: ", "__index_level_")):
            names.append(name)
            columns.append(column)
        elif names and column.count() and not name.startswith("__"):  # Not a frame's index.
            row = table.rows[column.is_not_null().arg_true()[0]]
            warn(f"{table.source}, row {row}, column {place}: left out this column without a name")
    if not names:
        raise ValueError(f"{table.source} is empty; it needs at least a row of column names")

    empty, repeats_header = np.ones(len(table), bool), np.full(len(table), len(names) > 1)
    for name, column in zip(names, columns, strict=True):
        if empty.any() or repeats_header.any():
            empty &= column.is_null().to_numpy()
            repeats_header &= column.eq_missing(name).to_numpy()
    table = replace(table, names=names, columns=columns).keep(~(empty | repeats_header))
    table = _without_survey_headers(table)
    if len(table) > 1:
        _refuse_footer(table, landmarks)
    return table


def _without_survey_headers(table: Table) -> Table:
    """Qualtrics follows the names with a row of questions and, in text files, a row of JSON."""
    extra = 0
    for row in range(min(len(table), 2)):
        texts = [column[row] or "" for column in table.columns]
        repeated = {
            key_of(n) for n, t in zip(table.names, texts, strict=True) if key_of(t) == key_of(n)
        }
        if any(text.startswith('{"ImportId"') for text in texts) or repeated & _SURVEY_COLUMNS:
            extra = row + 1
    return table.keep(np.arange(len(table)) >= extra) if extra else table


def _refuse_footer(table: Table, landmarks: Sequence[str]) -> None:
    """A total or a note at the end would otherwise become a person or an arm."""
    keys, last = set(map(key_of, landmarks)), len(table) - 1
    for name, column in zip(table.names, table.columns, strict=True):
        is_total = (column[last] or "").lower().rstrip(":") in _TOTALS
        if is_total and key_of(name) in keys and (column == column[last]).sum() == 1:
            problem = "looks like a row of totals; delete it, or move it up if it is data"
            table.fail(column.alias(name), last, problem)

    gaps = np.flatnonzero(np.diff(table.rows) > 1)
    if len(gaps) and len(table.columns) > 1:
        at, (first, *others) = int(gaps[-1]) + 1, table.columns
        is_prose = first.str.contains(" ", literal=True)
        if is_prose[at] and not is_prose[:at].any() and not any(c[at:].count() for c in others):
            problem = "looks like a note; delete it, or move it up if it is data"
            table.fail(first.alias(table.names[0]), at, problem)
