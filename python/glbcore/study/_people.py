"""The tables of a study that grow: decisions, their chances, orders, and counts by cohort.

All but the calls that say otherwise cost only what their own rows cost.
"""

from __future__ import annotations

import json
import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import progress
from .._support.types import Booleans, Floats, Integers
from .._tables.encoding import Encoding
from .._tables.polars import pl
from . import _ids, _rows
from ._column_cache import ColumnCache
from ._rows import ROWS

_CHANCES_IN_A_PART = 2**18
#: Stored as the chance of an arm that a person could not have had.
_UNAVAILABLE = -1
_AT_PLACES = "WHERE place IN (SELECT value FROM json_each(?))"


class People:
    def __init__(self, db: sqlite3.Connection, may_write: bool) -> None:
        self._db, self._may_write, self._cache = db, may_write, ColumnCache(db)
        #: Everyone's `place` and `reward`, once this transaction has read them.
        self._rewards: pl.DataFrame | None = None

    def add_columns(self, encoding: Encoding) -> None:
        for i, feature in enumerate(encoding.features):
            kind = "REAL" if feature.levels is None else "TEXT"
            self._db.execute(f"ALTER TABLE decisions ADD COLUMN x{i} {kind}")

    def n_places(self) -> int:
        """Everyone who was ever assigned. An erased person's place stays empty."""
        return int(self._db.execute("SELECT total(size) FROM cohorts").fetchone()[0])

    def cohorts(self) -> pl.DataFrame:
        return self._frame("cohorts", (), "ORDER BY cohort")

    def tallies(self) -> pl.DataFrame:
        """For each cohort and arm: `assigned`, `outcomes`, `nonzero` ones, and `closed`."""
        query = "SELECT tallies.*, closed FROM tallies JOIN cohorts USING (cohort) ORDER BY 1, 2"
        schema = _rows.schema_of(self._db, "tallies") | {"closed": pl.Boolean}
        rows = [(*row[:-1], bool(row[-1])) for row in self._db.execute(query)]
        return pl.DataFrame(rows, schema, orient="row")

    def n_outcomes(self, only_closed: bool) -> int:
        query = "SELECT total(outcomes) FROM tallies JOIN cohorts USING (cohort) WHERE closed >= ?"
        return int(self._db.execute(query, (only_closed,)).fetchone()[0])

    def n_corrections(self) -> int:
        return self._db.execute("SELECT count(*) FROM corrections").fetchone()[0]

    def read(self, *columns: str, where: str) -> pl.DataFrame:
        """In order. It goes through all rows, unless `where` limits their places."""
        return self._frame("decisions", columns, f"WHERE {where} ORDER BY place")

    def everyone(self, *columns: str) -> pl.DataFrame:
        """In order, and by default with every column, the features as x0, x1, ...."""
        columns = columns or tuple(_rows.schema_of(self._db, "decisions"))
        if self._may_write:
            self._cache.fill(self.n_places())
        fixed = ["place", *(name for name in columns if name not in ("place", "reward"))]
        rows = self._cache.read(fixed, self.n_places())
        if "reward" not in columns:
            return rows.select(columns)
        if self._rewards is None:
            if (rewards := self._all_rewards(rows["place"].to_numpy())) is None:
                return self.read(*columns, where="1")
            self._rewards = rows.select("place", reward=rewards)
        return rows.with_columns(self._rewards["reward"]).select(columns)

    def _all_rewards(self, places: Integers) -> pl.Series | None:
        """None if another program has added rows.

        Most rewards are 0, 1 or pending. Their places come as one text, at a fifth of the cost, and
        those of the commoner of 0 and pending need not come at all.
        """
        if not (known := self.n_outcomes(False)) and self._may_write:
            return pl.repeat(None, len(places), dtype=pl.Float64, eager=True)
        usual, unusual = (0.0, None) if 2 * known > len(places) else (np.nan, 0)
        count, others, ones, rest = self._db.execute(
            "SELECT count(*), total(reward NOT IN (0, 1)),"
            " group_concat(CASE WHEN reward = 1 THEN place END),"
            " group_concat(CASE WHEN reward IS ? THEN place END) FROM decisions",
            (unusual,),
        ).fetchone()
        if count != len(places):
            return None
        rewards, rows = np.full(count, usual), np.zeros(self.n_places(), np.int64)
        rows[places] = np.arange(count)
        for value, listed in (1, ones), (np.nan if unusual is None else 0, rest):
            rewards[rows[np.fromstring(listed or "", np.int64, sep=",")]] = value
        if others:
            read = self.read("place", "reward", where="reward NOT IN (0, 1)")
            rewards[rows[read["place"].to_numpy()]] = read["reward"].to_numpy()
        return pl.Series(rewards, nan_to_null=True)

    def find(self, ids: pl.Series, *columns: str) -> pl.DataFrame:
        """The rows that these ids may mean, and perhaps others: all, if that costs little more."""
        if self.n_places() <= max(ROWS, 4 * len(ids)):
            return self.everyone(*columns)
        where = "WHERE id IN (SELECT value FROM json_each(?)) ORDER BY place"
        return self._frame("decisions", columns, where, json.dumps(_ids.spellings(ids).to_list()))

    def at(self, places: pl.Series, *columns: str) -> pl.DataFrame:
        where = f"{_AT_PLACES} ORDER BY place"
        return self._frame("decisions", columns, where, json.dumps(places.to_list()))

    def distinct(self, column: str) -> pl.Series:
        """It reads all rows."""
        return self.everyone(column).to_series().unique().sort()

    def add_cohort(
        self, frame: pl.DataFrame, chances: Floats, available: Booleans, capacity: dict[str, int]
    ) -> None:
        cohort, first = frame["cohort"][0], frame["place"][0]
        row = cohort, first, len(frame), json.dumps(capacity) if capacity else None
        self._db.execute(
            "INSERT INTO cohorts (cohort, first, size, capacity) VALUES (?, ?, ?, ?)", row
        )
        counts = frame["arm"].value_counts().sort("arm").rows()
        self._db.executemany(f"INSERT INTO tallies VALUES ({cohort}, ?, ?, 0, 0)", counts)
        stored, arms = np.where(available, chances, _UNAVAILABLE).astype("<f4"), chances.shape[1]
        for start in range(0, len(stored), step := 1 + _CHANCES_IN_A_PART // arms):
            part = first + start, arms, stored[start : start + step].tobytes()
            self._db.execute("INSERT INTO chances VALUES (?, ?, ?)", part)
        _rows.insert(self._db, "INSERT INTO decisions", frame, "Storing people")
        self._cache.add(frame)
        self._rewards = None

    def chances(self, places: Integers, n_arms: int) -> tuple[Floats, Booleans]:
        """With NaN where version 1 did not record them, and the arms that were available."""
        table = np.full((self.n_places(), n_arms), np.nan, np.float32)
        for first, arms, data in self._db.execute("SELECT first, arms, data FROM chances"):
            part = np.frombuffer(data, "<f4").reshape(-1, arms)
            table[first : first + len(part), :arms] = part
            table[first : first + len(part), arms:] = _UNAVAILABLE
        chosen = (table if len(places) == len(table) else table[places]).astype(float)
        return np.maximum(chosen, 0), chosen != _UNAVAILABLE

    def set_rewards(self, rows: pl.DataFrame, are_corrections: bool = True) -> None:
        """`rows` has the stored `place`, `cohort`, `arm` and `reward`, and what is `given`."""
        for start in range(0, len(rows), ROWS):
            progress.report("Storing outcomes", start, len(rows))
            self._update(*rows[start : start + ROWS].select("place", "given"))
        if self._rewards is not None:
            places, rewards = self._rewards.get_columns()
            at = np.searchsorted(places.to_numpy(), rows["place"].to_numpy())
            self._rewards = pl.DataFrame([places, rewards.scatter(at, rows["given"])])
        if are_corrections:
            self._db.executemany(
                "INSERT INTO corrections VALUES (?, ?, ?, datetime('now'))",
                rows.drop_nulls("reward").select("place", "reward", "given").iter_rows(),
            )
        self._count(rows, 0)

    def _update(self, places: pl.Series, rewards: pl.Series) -> None:
        """One statement for all is up to three times as fast as one for each."""
        first, last, values = places[0], places[-1], rewards.to_numpy()
        if (places.diff() == 1).all():
            # Yes or no comes as a byte each, which spares a call into Python for every row.
            is_binary = ((values == 0) | (values == 1)).all()
            value = "substr(:bytes, place - :first + 1, 1) = x'01'"
            if not is_binary:
                self._db.create_function("given", 1, rewards.to_list().__getitem__)
                value = "given(place - :first)"
            self._db.execute(
                f"UPDATE decisions SET reward = {value} WHERE place BETWEEN :first AND :last",
                {"first": first, "last": last, "bytes": (values == 1).tobytes()},
            )
        else:
            given = dict(zip(places.to_list(), rewards.to_list(), strict=True))
            self._db.create_function("given", 1, given.__getitem__)
            self._db.execute(
                f"UPDATE decisions SET reward = given(place) {_AT_PLACES}",
                (json.dumps(list(given)),),
            )

    def orders(self, places: pl.Series) -> pl.DataFrame:
        return self._frame(
            "orders", (), f"{_AT_PLACES} ORDER BY entry", json.dumps(places.to_list())
        )

    def n_orders(self, batch: int) -> int:
        return self._db.execute("SELECT count(*) FROM orders WHERE batch = ?", (batch,)).fetchone()[
            0
        ]

    def add_orders(self, rows: pl.DataFrame) -> None:
        """As one new batch."""
        (last,) = self._db.execute("SELECT coalesce(max(batch), 0) FROM orders").fetchone()
        self._db.executemany(
            f"INSERT INTO orders VALUES (NULL, {last + 1}, ?, ?, ?, ?)",
            rows.select("place", "amount", "reference", "minute").iter_rows(),
        )

    def name_orders(self, rows: pl.DataFrame) -> None:
        """Give each stored `entry` the `reference` and `minute` that it lacks."""
        self._db.executemany(
            "UPDATE orders SET reference = coalesce(reference, ?), minute = coalesce(minute, ?)"
            " WHERE entry = ?",
            rows.select("reference", "minute", "entry").iter_rows(),
        )

    def drop_orders(self, places: pl.Series) -> None:
        self._db.execute(f"DELETE FROM orders {_AT_PLACES}", (json.dumps(places.to_list()),))

    def close(self, cohort: int, missing: float | None) -> None:
        self._db.execute(
            "UPDATE cohorts SET closed = 1, missing = coalesce(missing, ?) WHERE cohort = ?",
            (missing, cohort),
        )

    def delete(self, rows: pl.DataFrame) -> None:
        places, self._rewards = rows["place"].to_numpy(), None
        listed = (json.dumps(places.tolist()),)
        for table in "decisions", "corrections", "orders":
            self._db.execute(f"DELETE FROM {table} {_AT_PLACES}", listed)
        self._count(rows.with_columns(given=pl.lit(None, pl.Float64)), -1)
        # Chances follow from features, and so tell of them.
        for (first,) in self._db.execute("SELECT first FROM chances").fetchall():
            arms, data = self._db.execute(
                "SELECT arms, data FROM chances WHERE first = ?", (first,)
            ).fetchone()
            part = np.frombuffer(data, "<f4").reshape(-1, arms).copy()
            if len(inside := places[(places >= first) & (places < first + len(part))]):
                part[inside - first] = _UNAVAILABLE
                self._db.execute(
                    "UPDATE chances SET data = ? WHERE first = ?", (part.tobytes(), first)
                )

    def _count(self, rows: pl.DataFrame, people_each: int) -> None:
        def change(of: Any) -> Any:
            return of(pl.col("given")).sum().cast(pl.Int64) - of(pl.col("reward")).sum().cast(
                pl.Int64
            )

        changes = rows.group_by("cohort", "arm").agg(
            people=pl.len().cast(pl.Int64) * people_each,
            outcomes=change(lambda column: column.is_not_null()),
            nonzero=change(lambda column: column.fill_null(0) != 0),
        )
        self._db.executemany(
            "UPDATE tallies SET assigned = assigned + ?, outcomes = outcomes + ?,"
            " nonzero = nonzero + ? WHERE cohort = ? AND arm = ?",
            changes.sort("cohort", "arm")
            .select("people", "outcomes", "nonzero", "cohort", "arm")
            .iter_rows(),
        )

    def _frame(self, table: str, columns: Sequence[str], rest: str, *values: Any) -> pl.DataFrame:
        return _rows.select(self._db, table, columns, rest, *values)


def feature_columns(encoding: Encoding) -> list[str]:
    return [f"x{i}" for i in range(len(encoding.features))]


def feature_values(decisions: pl.DataFrame, encoding: Encoding) -> list[pl.Series]:
    return [decisions[name] for name in feature_columns(encoding)]
