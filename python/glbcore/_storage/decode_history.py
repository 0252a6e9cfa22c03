"""The reverse of `Encoder.history`, with everything checked."""

from typing import Any

import numpy as np

from .._model.epoch import NEVER
from .._model.history import Counts, History, Table
from .._model.memory import Archive, Memory
from .._model.problem import Problem
from .._model.summary import SAMPLE_ROWS, Reservoir, Spread, Summary
from .._support import checks
from .._support.limits import MAX_FEATURE
from .._support.sparse_rows import SparseRows
from .arrays import Arrays

# Of rows, so that sums of such counts fit 64 bits.
_MOST = 2**56
# Of a summary's entries, which are squared and multiplied by θ.
_LARGEST = 1e60


def history_of(problem: Problem, memory: Memory, fields: dict[str, Any], arrays: Arrays) -> History:
    features = (
        _sparse_features(problem, memory, arrays)
        if "ledger.starts" in arrays
        else _features(problem, arrays, "ledger.features")
    )
    rows = (len(features),)
    logged = checks.integer("logged", fields["logged"], 0, len(features))
    rewards = arrays.typed("ledger.rewards", rows, "f8")
    pending = np.isnan(rewards)
    problem.link.check_rewards("ledger.rewards", rewards[~pending], ("n",))
    if pending[:logged].any():
        raise ValueError("a logged row has no reward")
    table = Table(
        features,
        rewards,
        arrays.within("ledger.gains", rows, 0, 1e3),
        arrays.within("ledger.blocks", rows, 0, problem.blocks - 1, "u2"),
        arrays.within("ledger.probed", rows, 0, 1, "u1").view(bool),
    )
    archive = Archive()
    if memory.max_rows or "archive" in fields:
        archive = _archive(problem, fields["archive"], arrays)
    version = checks.integer("version", fields["version"], 0, NEVER)
    counts = Counts(len(features) - logged + archive.gone, int(pending.sum()), version)
    history = History(table, logged, counts, memory, archive)
    _check_archive(history)
    return history


def _archive(problem: Problem, fields: dict[str, Any], arrays: Arrays) -> Archive:
    archive = Archive(
        held=arrays.within("archive.held", ("n",), 0, _MOST, "i8"),
        gone=checks.integer("gone", fields["gone"], 0, _MOST),
        logged_gone=checks.integer("logged_gone", fields["logged_gone"], 0, _MOST),
        times=arrays.within("archive.times", ("n",), -NEVER, NEVER, "i8"),
        marks=arrays.within("archive.marks", ("n",), 0, NEVER, "i8"),
    )
    if (sums := fields["summary"]) is None:
        return archive
    blocks, dim = problem.blocks, problem.dim
    summary = Summary(
        arrays.within("summary.system", (blocks, dim, dim + 1), -_LARGEST, _LARGEST),
        Spread(
            arrays.within("summary.weight", (blocks,), 0, _MOST),
            arrays.within("summary.mean", (blocks, dim + 1), -2 * MAX_FEATURE, 2 * MAX_FEATURE),
            arrays.within("summary.squares", (blocks, dim + 1), 0, _LARGEST),
        ),
        checks.real("residuals", sums["residuals"], 0, 1e80),
        checks.real("slopes", sums["slopes"], 0, _LARGEST),
        arrays.within("summary.counts", (blocks,), 0, _MOST),
    )
    # With room for the rounding of a mean.
    (low, high), means = problem.link.accepted, summary.spread.mean[summary.spread.weight > 0, -1]
    slack = 1e-9 * (high - low + abs(high))
    if ((means < low - slack) | (means > high + slack)).any():
        raise ValueError("summary.mean holds an impossible reward")
    sample = _features(problem, arrays, "witnesses.sample")
    checks.integer("the size of the reservoir sample", len(sample), 1, SAMPLE_ROWS)
    reservoir = Reservoir(
        sample,
        arrays.within("witnesses.keys", (len(sample),), 0, 1),
        _features(problem, arrays, "witnesses.extremes", 2 * dim),
    )
    time = checks.integer("the summary's time", sums["time"], 0, NEVER)
    return archive._replace(summary=summary, summary_time=time, reservoir=reservoir)


def _features(problem: Problem, arrays: Arrays, name: str, rows: int | str = "n") -> Any:
    return arrays.within(name, (rows, problem.dim), -MAX_FEATURE, MAX_FEATURE)


def _sparse_features(problem: Problem, memory: Memory, arrays: Arrays) -> SparseRows:
    if problem.unit_ball or memory.max_rows:
        raise ValueError("its rows are sparse, which this policy's cannot be")
    values = arrays.within("ledger.values", ("n",), -MAX_FEATURE, MAX_FEATURE)
    columns = arrays.within("ledger.columns", values.shape, 0, problem.dim - 1, "u2")
    starts = arrays.within("ledger.starts", ("n",), 0, min(len(values), 2**31 - 1), "i8")
    if not len(starts) or starts[0] or starts[-1] != len(values) or (np.diff(starts) < 0).any():
        raise ValueError("ledger.starts do not rise from the first value to the last")
    rows = SparseRows(starts.astype(np.int32), columns.astype(np.int32), values, problem.dim)
    if (np.diff(rows.entries()[0] * problem.dim + columns) <= 0).any():
        raise ValueError("a row's ledger.columns do not rise")
    return rows


def _check_archive(history: History) -> None:
    archive, held = history.archive, history.archive.held
    if len(held) > history.used or (np.diff(held, append=archive.gone + len(held)) <= 0).any():
        raise ValueError("the decisions' ids do not rise")
    if (np.diff(archive.marks) < 0).any():
        raise ValueError("archive.marks do not rise")
    if not history.memory.max_rows:
        if archive.summary or archive.logged_gone or len(archive.times):
            raise ValueError("it has summarised rows, but no max_rows")
        return
    if not history.n_logged <= len(archive.times) <= history.n_logged + history.used:
        raise ValueError("archive.times has the wrong length")
    if max(archive.times.max(initial=-1) + 1, archive.summary_time) > history.clock:
        raise ValueError("a row's time lies in the future")
