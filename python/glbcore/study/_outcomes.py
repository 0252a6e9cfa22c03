"""Recording and correcting outcomes, and closing cohorts."""

from __future__ import annotations

from pathlib import Path
from typing import Any, NamedTuple

from .._model.links import family_of
from .._support import checks, progress
from .._support.warnings import warn
from .._tables.numbers import MISSING, numbers
from .._tables.polars import pl
from .._tables.read import Dialect, read
from .._tables.table import Table, listing, names_of
from .._tables.write import unescape
from . import _hints, _ids
from ._engines import engine_of
from ._store import Store, transaction

_COLUMNS = "place", "number", "id", "arm", "cohort", "reward"


class _Counts(NamedTuple):
    new: int
    repeated: int
    blank: int


class Recorded(_Counts):
    """The rows of an outcome table: newly recorded, recorded before, and still empty.

    It is a tuple of those three. Two more counts are attributes only: `corrected`, the earlier
    outcomes that were replaced or retracted, and `unknown`, the rows that were skipped.
    """

    corrected = 0
    unknown = 0


def record(
    path: Path,
    source: Any,
    dialect: Dialect,
    reward: str,
    success: str | None,
    correct: bool,
    skip_unknown: bool,
) -> Recorded:
    with transaction(path) as store:
        id = store.plan.id
    progress.report("Reading the table")
    table = read(source, [id, reward], dialect)
    with transaction(path, write=True) as store:
        ids, given = _ids.read_ids(table, store.plan.id), _rewards(store, table, reward, success)
        stored = store.people.find(_ids.spellings(ids), *_COLUMNS)
        places = _ids.find(ids, stored["id"])
        if not skip_unknown:
            _ids.refuse_unknown(table, ids, places, stored["id"])
        if unknown := places.null_count():
            first = ids.filter(places.is_null())[0]
            warn(f"{table.source}: left out {unknown:,} rows with unknown ids, such as {first!r}")
            table, given = table.keep(places.is_not_null()), given.filter(places.is_not_null())
        rows = stored[places.drop_nulls()].with_columns(given=given)
        _warn_of_other_arms(table, rows["arm"], reward)
        changes = _changes(table, table.column(reward), rows, correct)
        if len(changes):
            store.people.set_rewards(changes)
            engine_of(store).learn(changes)
            if sign := _hints.selection(store.plan, store.people.tallies()):
                warn(f"the recorded outcomes look selected: {sign}. {_hints.SELECTION_REMEDY}")

    new, retracted = changes["reward"].null_count(), changes["given"].null_count()
    counts = Recorded(new, given.count() - len(changes) + retracted, given.null_count() - retracted)
    counts.corrected, counts.unknown = len(changes) - new, unknown
    return counts


def close(path: Path, cohort: int | None, missing: float | None) -> int:
    with transaction(path, write=True) as store:
        if missing is not None:
            missing = checks.real(
                "missing", missing, *family_of(store.plan.resolved_link()).accepted
            )
        cohorts, tallies = store.people.cohorts(), store.people.tallies()
        if not len(cohorts):
            raise ValueError(f"{path} has no cohort to close yet")
        chosen = cohorts.filter(closed=0)
        if cohort is not None:
            chosen = cohorts.filter(cohort=checks.integer("cohort", cohort, 1, len(cohorts)))
        unfinished = set(tallies.filter(pl.col("outcomes") < pl.col("assigned"))["cohort"])
        parts = [store.people.read(*_COLUMNS, where="0")]
        for number, first, size in chosen.select("cohort", "first", "size").rows():
            store.people.close(number, missing)
            if number in unfinished:
                where = f"place BETWEEN {first} AND {first + size - 1} AND reward IS NULL"
                parts.append(store.people.read(*_COLUMNS, where=where))
        pending = pl.concat(parts).with_columns(given=pl.lit(missing, pl.Float64))
        store.people.set_rewards(filled := pending.drop_nulls("given"))
        engine_of(store).learn(filled)
    return len(pending)


def _rewards(store: Store, table: Table, name: str, success: str | None) -> pl.Series:
    column = table.column(name, "name the column of outcomes with --reward")
    if success is None:
        values = numbers(
            table, name, "correct or empty it, or say with --success which text is a 1"
        )
    else:
        cells, (wanted,) = unescape(column).str.to_lowercase(), names_of("success", [success])
        hits = cells == wanted.lower()
        values = hits.cast(pl.Float64).set((cells.is_in(MISSING) & ~hits).fill_null(False), None)
        if values.count() and not hits.any():
            seen = listing(column.drop_nulls().unique(maintain_order=True).to_list(), 5)
            warn(f"{table.source}, column {column.name!r} has no {wanted!r}, so {seen} count as 0")
    link = store.plan.resolved_link()
    low, high = link.reward_range
    outside = f"is outside [{low:g}, {high:g}], the range of the study's {link.name} link"
    table.refuse(column, (values < low) | (values > high), outside)
    return values


def _changes(table: Table, column: pl.Series, rows: pl.DataFrame, correct: bool) -> pl.DataFrame:
    """One row for each person whose outcome changes."""
    in_table = pl.col("given").drop_nulls().first().over("place")
    repeats = rows["place"].is_duplicated().any()
    settled = rows.select(in_table).to_series() if repeats else rows["given"]
    earlier = settled if correct else rows["reward"].fill_null(settled)
    if len(clashes := (earlier != rows["given"]).fill_null(False).arg_true()):
        at = clashes[0]
        problem = f"conflicts with the earlier outcome {earlier[at]:g} of {rows['id'][at]!r}"
        remedy = "" if settled[at] != rows["given"][at] else "; --correct replaces outcomes"
        table.fail(column, at, f"{problem}, so nothing was recorded{remedy}")
    changes = rows.with_columns(given=earlier).filter(pl.col("given").ne_missing(pl.col("reward")))
    return (changes.unique("place") if repeats else changes).sort("place")


def _warn_of_other_arms(table: Table, arms: pl.Series, reward: str) -> None:
    if not table.has("arm") or table.column("arm").name == table.column(reward).name:
        return
    column = table.column("arm")
    cells, assigned = column.str.to_lowercase(), arms.str.to_lowercase()
    wrong = ((cells != assigned) & (unescape(cells) != assigned)).fill_null(False).arg_true()
    if len(wrong):
        at = wrong[0]
        warn(
            f"{table.source}: in {len(wrong):,} rows the arm is not the one that was assigned "
            f"(first {column[at]!r} for {arms[at]!r} in row {table.rows[at]}). Outcomes count "
            "for the assigned arm"
        )
