"""Bounding a ledger: its oldest rows give way to the quadratic that their loss has at the fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.families import Identity
from ..._model.ledger import Ledger
from ..._model.problem import Problem
from ..._model.rules import Rule, Strays
from ..._model.stint import Stint
from ..._model.summary import Witnesses
from ..._support.parts import Parts
from ..._support.types import Floats, Integers
from ..._support.warnings import warn
from .._feedback import logged_rows
from . import tuning
from .condensing import Condensed, Rows, Source, condense
from .estimator import Estimator, Fitted

_MAX_PASSES = 50
#: A long log's summary is final once the fit moves its rows by less than this many squared standard
#: errors for each parameter. What is left is of second order in that.
_SETTLED = 0.01
_SHIFT_STEPS = 8


class Folding:
    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        self._problem, self._estimator = problem, estimator

    def folded(self, stint: Stint, ledger: Ledger, keep: int | None = None) -> Ledger:
        """With only the newest `keep` rewards left as rows. Pending decisions always stay."""
        table, times = ledger.filled(), ledger.times()
        known = np.flatnonzero(table.rewarded)
        count = len(known) - (_kept(ledger) if keep is None else keep)
        if count <= 0:
            return ledger
        old = np.sort(known[times[known].argsort(kind="stable")[:count]])
        # The rule's own θ may be stale, or may never have been fitted.
        fitted = self._estimator.refit(stint, ledger)
        weights = ledger.weights()
        shifts = self._season_shifts(stint, ledger, fitted, weights)

        def read(_: int, rows: Integers) -> Rows:
            return Rows(table.take(rows), times[rows], weights[rows], shifts[rows])

        source = Source(Parts(old), read)
        new = condense(self._problem, source, fitted.bound.theta, 0.0, _strays(fitted)).at(0.0)
        witnesses = _with(ledger, Witnesses.of(table.features[old], times[old]))
        dropped = np.zeros(len(times), bool)
        dropped[old] = True
        summary = ledger.summary(self._problem.blocks).merged(new)
        return ledger.without(dropped).with_summary(summary, witnesses)

    def with_log(self, stint: Stint, ledger: Ledger, log: Parts) -> Ledger:
        """With a log that is too long to keep. All but its newest rows are only ever summed."""
        problem, memory, skipped = self._problem, ledger.memory, len(log) - _kept(ledger)
        start, last = ledger.clock, ledger.clock + len(log) - 1

        def read(first: int, *columns: Any) -> Rows:
            table = logged_rows(problem, first, *columns)
            times = start + first + np.arange(len(table.rewards))
            return Rows(table, times, memory.weights(last - times))

        def witness(*chunk: Any) -> Witnesses:
            rows = read(*chunk)
            return Witnesses.of(rows.table.features, rows.times)

        bulk = log.between(0, skipped)
        witnesses = bulk.reduce(witness, Witnesses.merged)
        newest = read(*log.between(skipped, len(log)).whole()).table
        ledger = self.folded(stint, ledger, keep=0).with_logged(newest, skipped)
        ledger = ledger.with_summary(ledger.summary(problem.blocks), _with(ledger, witnesses))
        return self._settled(stint, ledger, Source(bulk, read), witnesses.rows)

    def _settled(self, stint: Stint, ledger: Ledger, bulk: Source, witnesses: Floats) -> Ledger:
        """Newton's method, whose steps are fits to the kept rows and a summary of the bulk."""
        problem, earlier = self._problem, ledger.summary(self._problem.blocks)
        has_season = stint.seasons is not None and stint.seasons.are_several(ledger)
        fitted = self._estimator.refit(stint, ledger)
        theta, shift, strays = fitted.bound.theta, 0.0, _strays(fitted)
        if strays:
            witnesses = strays.replaced(witnesses)
        for _ in range(_MAX_PASSES):
            part = condense(problem, bulk, theta, shift, strays)
            result = ledger.with_summary(earlier.merged(part.at(shift)), ledger.archive.witnesses)
            stint = replace(stint, rule=Rule(index=fitted.bound), learnt=fitted.learnt)
            fitted = self._estimator.refit(stint, result)
            best, moved = (
                _best_shift(part, fitted, shift) if has_season else (fitted.bound.theta, 0.0)
            )
            step = np.column_stack([best - theta, np.full(len(theta), moved)])
            change = np.einsum("kij,kj->ki", part.summary.system[..., :-1], step)
            if (change**2).sum() <= _SETTLED * problem.total_dim * fitted.dispersion:
                summary = earlier.merged(part.at(shift + moved))
                return ledger.with_summary(summary, ledger.archive.witnesses)
            # A step that moves no x·θ by more than ln(1 + m) in place of m always lowers the loss
            # (Sun and Tran-Dinh, "Generalized self-concordant functions", 2019).
            longest = np.abs(witnesses @ step[:, :-1].T + moved).max(axis=0) + 1e-300
            step *= (
                1.0
                if isinstance(problem.link, Identity)
                else (np.log1p(longest) / longest)[:, None]
            )
            theta, shift = theta + step[:, :-1], shift + step[:, -1].mean()
        warn(f"the fit to these rows had not settled after {_MAX_PASSES} passes; raise max_rows")
        return result

    def _season_shifts(
        self, stint: Stint, ledger: Ledger, fitted: Fitted, weights: Floats
    ) -> Floats:
        """For each row, its season's shift at the fit. The summary takes it as known."""
        table, link, strays = ledger.filled(), self._problem.link, _strays(fitted)
        starts = stint.seasons.first_rows(ledger) if stint.seasons else ()
        if not (len(starts) and fitted.learnt and strays):
            return np.zeros(len(weights))
        used = table.rewarded & (bool(self._problem.n_arms) | ~strays.are_in(table.features))
        seasons = np.searchsorted(starts, np.arange(len(used)), "right") - 1
        x = strays.replaced(table.features[used])
        z = np.einsum("ij,ij->i", x, fitted.bound.theta[table.blocks[used]])
        y, weights, each = table.rewards[used], weights[used], seasons[used]
        shifts, ridge = (
            np.zeros(len(starts)),
            fitted.dispersion / fitted.learnt.prior.season_variance,
        )
        for _ in range(_SHIFT_STEPS):
            at = z + shifts[each]
            gradient = (
                np.bincount(each, weights * (link.mean(at) - y), len(starts)) + ridge * shifts
            )
            step = gradient / (np.bincount(each, weights * link.slope(at), len(starts)) + ridge)
            shifts -= step if isinstance(link, Identity) else np.sign(step) * np.log1p(np.abs(step))
        return shifts[seasons]


def _best_shift(part: Condensed, fitted: Fitted, shift: float) -> tuple[Floats, float]:
    """Newton's step for the bulk's season, by a Schur complement, and the θ that goes with it."""
    assert fitted.learnt is not None
    system, bound = part.summary.system / math.sqrt(fitted.dispersion), fitted.bound
    rows, ones, targets = system[..., :-2], system[..., -2], system[..., -1]
    misses = np.einsum("kij,kj->ki", rows, bound.theta) + shift * ones - targets
    ties = np.einsum("kij,kj->ki", bound.factor, np.einsum("kij,ki->kj", rows, ones))
    precision = 1 / fitted.learnt.prior.season_variance
    curvature = max((ones**2).sum() - (ties**2).sum(), 0.0) + precision
    moved = -float((ones * misses).sum() + precision * shift) / curvature
    return bound.theta - moved * np.einsum("kij,ki->kj", bound.factor, ties), moved


def _kept(ledger: Ledger) -> int:
    assert ledger.memory.max_rows is not None
    return int(tuning.KEPT_SHARE * ledger.memory.max_rows)


def _strays(fitted: Fitted) -> Strays | None:
    learnt = fitted.learnt
    return Strays(learnt.units.typical, learnt.units.reach) if learnt else None


def _with(ledger: Ledger, witnesses: Witnesses) -> Witnesses:
    earlier = ledger.archive.witnesses
    return earlier.merged(witnesses) if earlier else witnesses
