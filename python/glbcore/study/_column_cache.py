"""A copy of the decisions by column, which is read some twenty times as fast as SQLite's rows.

It holds every column but the reward, which alone changes. The rows remain the truth: triggers
drop a block as soon as any program changes or deletes one of its rows, and rows that no sound
block covers are read from the table.
"""

from __future__ import annotations

import itertools
import json
import sqlite3
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from .._support import progress
from .._tables.polars import pl
from . import _rows

#: Fewer rows are not worth a block. More would make an erasure, which rebuilds one, slow.
_LEAST, _MOST = 1000, 2**16
_CREATE = (
    "CREATE TABLE column_cache (first INTEGER, last INTEGER NOT NULL, name TEXT,"
    " checksum INTEGER NOT NULL, type TEXT NOT NULL, texts BLOB NOT NULL, data BLOB NOT NULL,"
    " PRIMARY KEY (first, name))"
)
_GET = (
    "SELECT checksum, CAST(type AS TEXT), CAST(texts AS BLOB), CAST(data AS BLOB)"
    " FROM column_cache WHERE first BETWEEN ? AND ? AND name = ? ORDER BY first"
)
_DROP = (
    "BEGIN DELETE FROM column_cache WHERE last >= old.place"
    " AND first = (SELECT max(first) FROM column_cache WHERE first <= old.place); END"
)


class ColumnCache:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def add(self, rows: pl.DataFrame) -> None:
        """Of new decisions, with consecutive places."""
        for start in range(0, len(rows) - _LEAST + 1, _MOST):
            part = rows[start : start + _MOST]
            self._put(part["place"][0], part["place"][-1], part)

    def fill(self, n_places: int) -> None:
        """Cover the long runs of rows that have no block."""
        for first, last, is_cached in list(self._runs(n_places)):
            for start in () if is_cached else range(first, last - _LEAST + 2, _MOST):
                end = min(start + _MOST - 1, last)
                self._put(start, end, self._from_rows(start, end, self._names()))

    def read(self, columns: Sequence[str], n_places: int) -> pl.DataFrame:
        parts = []
        for is_cached, group in itertools.groupby(list(self._runs(n_places)), lambda run: run[2]):
            runs = list(group)
            first, last = runs[0][0], runs[-1][1]
            part = self._get(first, last, len(runs), columns) if is_cached else None
            parts.append(self._from_rows(first, last, columns) if part is None else part)
        return parts[0] if len(parts) == 1 else pl.concat(parts, rechunk=True)

    def _runs(self, n_places: int) -> Iterator[tuple[int, int, bool]]:
        """The first and last place of each block, and of each gap."""
        start, query = 0, "SELECT first, last FROM column_cache WHERE name = 'place' ORDER BY first"
        for first, last in self._db.execute(query) if self._exists() else ():
            if start < first:
                yield start, first - 1, False
            yield first, last, True
            start = last + 1
        if start < n_places or not start:
            yield start, n_places - 1, False

    def _from_rows(self, first: int, last: int, columns: Sequence[str]) -> pl.DataFrame:
        rest = "WHERE place BETWEEN ? AND ? ORDER BY place"
        return _rows.select(self._db, "decisions", columns, rest, first, last)

    def _get(self, first: int, last: int, count: int, names: Sequence[str]) -> pl.DataFrame | None:
        """The `count` blocks of these places, unless one is damaged."""
        columns = []
        for name in names:
            progress.report("Reading the study")
            blocks = self._db.execute(_GET, (first, last, name)).fetchall()
            if len(blocks) != count or any(_checksum(*rest) != known for known, *rest in blocks):
                return None
            columns.append(_unpacked(name, [block[1:] for block in blocks]))
        return pl.DataFrame(columns)

    def _put(self, first: int, last: int, rows: pl.DataFrame) -> None:
        names = self._names()
        if not self._exists():
            self._db.execute(_CREATE)
            for name, event in ("deleted", "DELETE"), ("edited", f"UPDATE OF {', '.join(names)}"):
                trigger = f"uncache_{name} AFTER {event} ON decisions"
                self._db.execute(f"CREATE TRIGGER IF NOT EXISTS {trigger} {_DROP}")
        for name in names:
            packed = _packed(rows[name])
            row = first, last, name, _checksum(*packed), *packed
            self._db.execute("INSERT INTO column_cache VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def _names(self) -> list[str]:
        return [name for name in _rows.schema_of(self._db, "decisions") if name != "reward"]

    def _exists(self) -> bool:
        return _rows.exists(self._db, "column_cache")


def _packed(column: pl.Series) -> tuple[str, bytes, bytes]:
    """A NumPy type, the distinct texts if it has text, and the numbers or the texts' positions."""
    texts = b""
    if column.dtype == pl.String:
        distinct = column.unique(maintain_order=True)
        texts = json.dumps(distinct.to_list(), separators=(",", ":")).encode()
        if len(distinct) == len(column):
            column = pl.Series(np.arange(len(column)))
        else:
            column = column.replace_strict(distinct, range(len(distinct)), return_dtype=pl.Int64)
    values = column.to_numpy()
    is_whole = values.dtype.kind in "iu"
    kind = np.min_scalar_type(-int(np.abs(values).max(initial=0)) - 1) if is_whole else float
    values = values.astype(np.dtype(kind).newbyteorder("<"))
    return values.dtype.str, texts, values.tobytes()


def _unpacked(name: str, blocks: list[tuple[str, bytes, bytes]]) -> pl.Series:
    parts = [np.frombuffer(data, kind) for kind, _, data in blocks]
    if parts[0].dtype.kind == "f":
        values = np.concatenate(parts, dtype=float)
        return pl.Series(name, values, nan_to_null=bool(np.isnan(values).any()))
    if not blocks[0][1]:
        return pl.Series(name, np.concatenate(parts, dtype=np.int64))
    texts: list[str | None] = []
    for i, (_, listed, _) in enumerate(blocks):
        parts[i] = parts[i].astype(np.uint32) + len(texts)
        texts += json.loads(listed)
    codes, distinct = np.concatenate(parts), pl.Series(name, texts, pl.String)
    return distinct if len(distinct) == len(codes) else distinct[codes]


def _checksum(kind: str, texts: bytes, data: bytes) -> int:
    return zlib.crc32(data, zlib.crc32(texts, zlib.crc32(kind.encode())))
