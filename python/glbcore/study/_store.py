"""The study file, an SQLite database, which docs/file-formats.md specifies."""

from __future__ import annotations

import contextlib
import errno
import itertools
import json
import os
import sqlite3
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from .._tables.encoding import Encoding
from .._tables.polars import pl
from ..policies import Policy
from ..policies._load import from_bytes
from ..policies._savable import to_bytes
from ._plan import Plan

APPLICATION_ID = int.from_bytes(b"GLBS", "big")
VERSION = 2
_PATIENCE = 600  # Seconds to wait for another command.
_PART = 2**24  # SQLite's values are limited to 1 GB, so the policy is stored in parts.
_ROWS = 50_000
_SCHEMA = (
    "CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL)",
    "CREATE TABLE policy (part INTEGER PRIMARY KEY, data BLOB NOT NULL)",
    "CREATE TABLE decisions (place INTEGER PRIMARY KEY, number INTEGER NOT NULL,"
    " id TEXT NOT NULL UNIQUE,"
    " arm TEXT NOT NULL, probability REAL NOT NULL, version INTEGER NOT NULL,"
    " cohort INTEGER NOT NULL, reward REAL)",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {VERSION}",
)


@contextlib.contextmanager
def transaction(path: Path, write: bool = False, create: bool = False) -> Iterator[Store]:
    """Commits if the block ends without an exception. A writer shuts all others out."""
    if not (path.parent if create else path).exists():
        raise FileNotFoundError(
            errno.ENOENT, "No such folder" if create else "No such study", str(path)
        )
    try:
        address = f"{path.resolve().as_uri()}?mode={'rwc' if create else 'rw'}"
        with contextlib.closing(
            sqlite3.connect(address, 0.2, isolation_level=None, uri=True)
        ) as db:
            _begin(db, write)
            store = Store(db, path)
            store.check(may_be_blank=create)
            yield store
            db.execute("COMMIT")
    except sqlite3.OperationalError as error:
        raise OSError(f"{path}: {error}; the study is as it was before this command") from None
    except sqlite3.DatabaseError as error:
        raise ValueError(f"{path} is not a study, or is damaged: {error}") from None


def _begin(db: sqlite3.Connection, write: bool) -> None:
    """Waits in short spells, between which Ctrl-C works."""
    give_up = time.monotonic() + _PATIENCE
    while True:
        try:
            if not db.in_transaction:
                db.execute("PRAGMA synchronous = EXTRA")
                db.execute("BEGIN EXCLUSIVE" if write else "BEGIN")
            db.execute("SELECT count(*) FROM sqlite_master").fetchall()
            return
        except sqlite3.OperationalError as error:
            if "locked" not in str(error) or time.monotonic() > give_up:
                raise


class Store:
    def __init__(self, db: sqlite3.Connection, path: Path) -> None:
        self._db, self._path = db, path

    def check(self, may_be_blank: bool) -> None:
        if may_be_blank and self.is_blank():
            return
        if self._one("PRAGMA application_id") != APPLICATION_ID:
            raise ValueError(f"{self._path} is not a study; `glbcore study init` makes one")
        if (version := self._one("PRAGMA user_version")) > VERSION:
            raise ValueError(
                f"{self._path} has format version {version}, which is newer than this glbcore "
                f"reads ({VERSION}); upgrade glbcore"
            )

    def is_blank(self) -> bool:
        # SQLite takes a file of one byte for an empty database.
        return (
            not self._one("SELECT count(*) FROM sqlite_master") and os.path.getsize(self._path) != 1
        )

    def create(self, plan: Plan) -> None:
        for statement in _SCHEMA:
            self._db.execute(statement)
        self._put("settings", asdict(plan))

    def plan(self) -> Plan:
        return self._get("settings", lambda fields: Plan(**fields))

    def encoding(self) -> Encoding | None:
        """None before the first cohort."""
        stored = self._one("SELECT count(*) FROM meta WHERE key = 'encoding'")
        return self._get("encoding", Encoding.from_json) if stored else None

    def set_encoding(self, encoding: Encoding) -> None:
        self._put("encoding", encoding.to_json())
        for i, feature in enumerate(encoding.features):
            kind = "REAL" if feature.levels is None else "TEXT"
            self._db.execute(f"ALTER TABLE decisions ADD COLUMN x{i} {kind}")

    def policy(self) -> Policy:
        parts = self._db.execute("SELECT data FROM policy ORDER BY part")
        try:
            policy = from_bytes(b"".join(part for (part,) in parts))
        except ValueError as error:
            raise ValueError(f"{self._path}: {error}") from None
        counts = self._db.execute(
            "SELECT count(*), count(*) - count(reward) FROM decisions"
        ).fetchone()
        if counts != (policy.n_decisions, policy.n_pending):
            raise ValueError(f"{self._path} is damaged: its decisions were edited; restore a copy")
        return policy

    def set_policy(self, policy: Policy) -> None:
        data = memoryview(to_bytes(policy))
        # Version 2 only adds fields, so this is all that a study of version 1 needs.
        self._db.execute(f"PRAGMA user_version = {VERSION}")
        self._db.execute("DELETE FROM policy")
        parts = (data[start : start + _PART] for start in range(0, len(data), _PART))
        self._db.executemany("INSERT INTO policy VALUES (?, ?)", enumerate(parts))

    def cohorts(self) -> int:
        return self._one("SELECT max(cohort) FROM decisions") or 0

    def decisions(self, *columns: str) -> pl.DataFrame:
        """All of them in order; by default with every column, the features as x0, x1, ...."""
        types = {"INTEGER": pl.Int64, "REAL": pl.Float64, "TEXT": pl.String}
        schema = {row[1]: types[row[2]] for row in self._db.execute("PRAGMA table_info(decisions)")}
        schema = {name: kind for name, kind in schema.items() if name in columns or not columns}
        query = f"SELECT {', '.join(columns) or '*'} FROM decisions ORDER BY place"
        cursor, parts = self._db.execute(query), []
        while rows := cursor.fetchmany(_ROWS):
            parts.append(pl.DataFrame(rows, schema, orient="row"))
        return pl.concat(parts) if parts else pl.DataFrame(schema=schema)

    def add_decisions(self, frame: pl.DataFrame) -> None:
        into = f"decisions ({', '.join(frame.columns)})"
        if len(frame) > _ROWS:  # Keeps the index of ids in memory.
            self._db.execute("PRAGMA cache_size = -131072")
        # Many rows to a statement, within the 999 values that every SQLite allows.
        row, step = f"({', '.join('?' * frame.width)})", max(1, 999 // frame.width)
        rows = frame.iter_rows()
        while some := list(itertools.islice(rows, step)):
            statement = f"INSERT INTO {into} VALUES {', '.join([row] * len(some))}"
            self._db.execute(statement, list(itertools.chain.from_iterable(some)))

    def add_rewards(self, places: Sequence[int], rewards: Sequence[float]) -> None:
        pairs = zip(rewards, places, strict=True)
        self._db.executemany("UPDATE decisions SET reward = ? WHERE place = ?", pairs)

    def _one(self, query: str) -> Any:
        return self._db.execute(query).fetchone()[0]

    def _put(self, key: str, value: Any) -> None:
        self._db.execute("INSERT INTO meta VALUES (?, ?)", (key, json.dumps(value)))

    def _get(self, key: str, build: Any) -> Any:
        row = self._db.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        try:
            return build(json.loads(row[0]))
        except (TypeError, ValueError):
            raise ValueError(f"{self._path} is damaged: its {key} cannot be read") from None


def feature_values(decisions: pl.DataFrame, encoding: Encoding) -> list[pl.Series]:
    return [decisions[f"x{i}"] for i in range(len(encoding.features))]
