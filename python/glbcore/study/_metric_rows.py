"""The stored values of metrics: further outcomes, which are reported and steer nothing."""

from __future__ import annotations

import sqlite3

from .._tables.polars import pl
from . import _rows

_CREATE = (
    "CREATE TABLE metrics (place INTEGER, metric INTEGER, value REAL NOT NULL,"
    " PRIMARY KEY (place, metric)) WITHOUT ROWID",
    "CREATE TRIGGER erase_metrics AFTER DELETE ON decisions"
    " BEGIN DELETE FROM metrics WHERE place = old.place; END",
)


class MetricRows:
    """Metrics are numbered by their order in the study's list of them."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db

    def read(self, metric: int) -> pl.DataFrame:
        """Each `place` that has a `value`, in order."""
        if not _rows.exists(self._db, "metrics"):
            return pl.DataFrame(schema={"place": pl.Int64, "value": pl.Float64})
        rest = "WHERE metric = ? ORDER BY place"
        return _rows.select(self._db, "metrics", ("place", "value"), rest, metric)

    def write(self, metric: int, places: pl.Series, values: pl.Series) -> None:
        """A null removes a value."""
        for statement in () if _rows.exists(self._db, "metrics") else _CREATE:
            self._db.execute(statement)
        rows = pl.DataFrame({"place": places, "value": values}).with_columns(metric=metric)
        _rows.insert(self._db, "REPLACE INTO metrics", rows.drop_nulls(), "Storing the metric")
        gone = ((place, metric) for place in places.filter(values.is_null()))
        self._db.executemany("DELETE FROM metrics WHERE place = ? AND metric = ?", gone)
