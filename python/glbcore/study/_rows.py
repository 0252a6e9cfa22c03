"""Moving many rows between SQLite and Polars."""

from __future__ import annotations

import itertools
import sqlite3
from collections.abc import Sequence
from typing import Any

from .._support import progress
from .._tables.polars import pl

#: The rows that are handled at a time.
ROWS = 50_000
_VALUES = 999  # The most that every SQLite allows in a statement.


def schema_of(db: sqlite3.Connection, table: str) -> dict[str, Any]:
    types = {"INTEGER": pl.Int64, "REAL": pl.Float64, "TEXT": pl.String}
    return {row[1]: types[row[2]] for row in db.execute(f"PRAGMA table_info({table})")}


def exists(db: sqlite3.Connection, table: str) -> bool:
    return bool(db.execute(f"PRAGMA table_info({table})").fetchall())


def select(
    db: sqlite3.Connection, table: str, columns: Sequence[str], rest: str, *values: Any
) -> pl.DataFrame:
    """These columns, or else all. `rest` ends the query, and takes the `values`."""
    schema = schema_of(db, table)
    schema = {name: schema[name] for name in columns or schema}
    cursor = db.execute(f"SELECT {', '.join(schema)} FROM {table} {rest}", values)
    parts, count = [], 0
    # A flat list lets each row's tuple go at once, which spares the garbage collector.
    while cells := list(itertools.chain.from_iterable(itertools.islice(cursor, ROWS))):
        width = len(schema)
        parts.append(pl.DataFrame({name: cells[i::width] for i, name in enumerate(schema)}, schema))
        progress.report("Reading the study", count := count + len(parts[-1]))
    return pl.concat(parts, rechunk=True) if parts else pl.DataFrame(schema=schema)


def insert(db: sqlite3.Connection, verb: str, frame: pl.DataFrame, doing: str) -> None:
    """Many rows to a statement, which begins with `verb`, as in "INSERT INTO decisions"."""
    if len(frame) > ROWS:  # Keeps the table's index in memory.
        db.execute("PRAGMA cache_size = -131072")
    width, step = frame.width, max(1, _VALUES // frame.width)
    into, row = f"{verb} ({', '.join(frame.columns)})", f"({', '.join('?' * width)})"
    for start in range(0, len(frame), 50 * step):
        progress.report(doing, start, len(frame))
        part = frame[start : start + 50 * step]
        values: list[Any] = [None] * (len(part) * width)
        for place, column in enumerate(part):
            values[place::width] = column.to_list()
        for at in range(0, len(values), step * width):
            some = values[at : at + step * width]
            db.execute(f"{into} VALUES {', '.join([row] * (len(some) // width))}", some)
