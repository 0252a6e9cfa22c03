"""A copy of the decisions by column, which is read some twenty times as fast as SQLite's rows.

It holds every column but the reward, which alone changes. The rows remain the truth: triggers
drop a block as soon as any program changes or deletes one of its rows, and rows that no sound
block covers are read from the table.
"""

from __future__ import annotations

import io
import sqlite3
import zlib
from collections.abc import Iterator, Sequence

from .._support import progress
from .._tables.polars import pl
from . import _rows

#: Fewer rows are not worth a block. More would make an erasure, which rebuilds one, slow.
_LEAST, _MOST = 1000, 2**16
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
        for first, last, is_cached in list(self._runs(n_places)):
            part = self._get(first, columns) if is_cached else None
            parts.append(self._from_rows(first, last, columns) if part is None else part)
            progress.report("Reading the study", last + 1, n_places)
        return pl.concat(parts, rechunk=True)

    def _runs(self, n_places: int) -> Iterator[tuple[int, int, bool]]:
        """The first and last place of each block, and of each gap."""
        start, query = 0, "SELECT first, last FROM column_cache ORDER BY first"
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

    def _get(self, first: int, columns: Sequence[str]) -> pl.DataFrame | None:
        query = "SELECT checksum, CAST(data AS BLOB) FROM column_cache WHERE first = ?"
        checksum, data = self._db.execute(query, (first,)).fetchone()
        if zlib.crc32(data) != checksum:
            return None
        return pl.read_ipc(io.BytesIO(data), columns=list(columns)).select(columns)

    def _put(self, first: int, last: int, rows: pl.DataFrame) -> None:
        names, stream = self._names(), io.BytesIO()
        if not self._exists():
            self._db.execute(
                "CREATE TABLE column_cache (first INTEGER PRIMARY KEY, last INTEGER NOT NULL,"
                " checksum INTEGER NOT NULL, data BLOB NOT NULL)"
            )
            for name, event in ("deleted", "DELETE"), ("edited", f"UPDATE OF {', '.join(names)}"):
                trigger = f"uncache_{name} AFTER {event} ON decisions"
                self._db.execute(f"CREATE TRIGGER IF NOT EXISTS {trigger} {_DROP}")
        schema = _rows.schema_of(self._db, "decisions")
        # The oldest layout of strings shares no buffer, so a block holds no other rows' text.
        rows.select(pl.col(name).cast(schema[name]) for name in names).write_ipc(
            stream, compression="lz4", compat_level=pl.CompatLevel.oldest()
        )
        data = stream.getvalue()
        self._db.execute(
            "INSERT INTO column_cache VALUES (?, ?, ?, ?)", (first, last, zlib.crc32(data), data)
        )

    def _names(self) -> list[str]:
        return [name for name in _rows.schema_of(self._db, "decisions") if name != "reward"]

    def _exists(self) -> bool:
        return _rows.exists(self._db, "column_cache")
