"""Bounding a ledger: its oldest rows give way to the quadratic that their loss has at the fit."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..._model.families import Identity
from ..._model.ledger import ROWS_PER_PENDING, Ledger
from ..._model.problem import Problem
from ..._model.rules import Rule, Strays
from ..._model.stint import Stint
from ..._model.summary import Summary, Witnesses
from ..._support.parts import Parts
from ..._support.types import Booleans, Floats, Integers
from .._feedback import logged_rows
from . import tuning
from .condensing import Condensed, Rows, Source, condense
from .estimator import Estimator, Fitted

_MAX_PASSES = 50
#: A long log's summary is final once the fit moves its rows by less than this many squared standard
#: errors for each parameter. What is left is of second order in that.
_SETTLED = 0.01
_SHIFT_STEPS = 12


class Folding:
    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        self._problem, self._estimator = problem, estimator

    def folded(self, stint: Stint, ledger: Ledger, keep: int | None = None) -> Ledger:
        """With only the newest `keep` rewards left as rows, and any that must wait."""
        table, times, waiting = ledger.filled(), ledger.times(), _waiting(ledger)
        known = np.flatnonzero(table.rewarded & ~waiting)
        keep = max(0, (_kept(ledger) if keep is None else keep) - int(waiting.sum()))
        if len(known) <= keep:
            return ledger
        old = np.sort(known[times[known].argsort(kind="stable")[: len(known) - keep]])
        # The rule's own θ may be stale, may never have been fitted, or may rest on waiting rows.
        complete = ledger.as_if_pending(waiting)
        fitted, weights = self._estimator.refit(stint, complete), ledger.weights()
        shifts = self._season_shifts(stint, complete, fitted, weights)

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
        shift, strays = 0.0, _strays(fitted)
        # A fit to the kept rows alone may leave some of the others in a flat tail.
        starts = fitted.bound.theta, np.zeros_like(fitted.bound.theta)
        tried = [(condense(problem, bulk, start, shift, strays), start) for start in starts]
        part, theta = min(tried, key=lambda pair: np.nan_to_num(pair[0].loss, nan=np.inf))
        if strays and (problem.n_arms or part.strays):
            witnesses = strays.replaced(witnesses)

        def with_bulk(summary: Summary) -> Ledger:
            return ledger.with_summary(earlier.merged(summary), ledger.archive.witnesses)

        for _ in range(_MAX_PASSES):
            stint = replace(stint, rule=Rule(index=fitted.bound), learnt=fitted.learnt)
            fitted = self._estimator.refit(stint, with_bulk(part.at(shift)))
            best, moved = fitted.bound.theta, 0.0
            if has_season:
                best, moved = _best_shift(part, fitted, shift)
            step = np.column_stack([best - theta, np.full(len(theta), moved)])
            change = np.einsum("kij,kj->ki", part.summary.system[..., :-1], step)
            if (change**2).sum() <= _SETTLED * problem.total_dim * fitted.dispersion:
                return with_bulk(part.at(shift + moved))
            longest = np.abs(witnesses @ step[:, :-1].T + moved).max(axis=0)
            step *= self._safe_share(longest)[:, None]
            theta, shift = theta + step[:, :-1], shift + step[:, -1].mean()
            part = condense(problem, bulk, theta, shift, strays)
        raise ValueError(
            f"the fit to these rows has not settled after {_MAX_PASSES} passes, so none was "
            "learnt; look for features or rewards that are far out, or raise max_rows"
        )

    def _safe_share(self, longest: Floats) -> Floats:
        """The share of Newton's step that surely lowers the loss, if it moves no x·θ further.

        See Sun and Tran-Dinh, "Generalized self-concordant functions", 2019.
        """
        if isinstance(self._problem.link, Identity):
            return np.ones_like(longest)
        return np.log1p(longest + 1e-300) / (longest + 1e-300)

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
        ridge = fitted.dispersion / fitted.learnt.prior.season_variance
        shifts = np.zeros(len(starts))
        for _ in range(_SHIFT_STEPS):
            at = z + shifts[each]
            pull = np.bincount(each, weights * (y - link.mean(at)), len(starts)) - ridge * shifts
            step = pull / (np.bincount(each, weights * link.slope(at), len(starts)) + ridge)
            shifts += self._safe_share(np.abs(step)) * step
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


def _waiting(ledger: Ledger) -> Booleans:
    """The decisions with rewards that stand among many pending ones.

    Clicks come at once and their absence later, so these are no fair sample yet. A summary that was
    made around a fit to them could never be put right.
    """
    pending = np.isnan(ledger.rewards[: ledger.used])
    later_pending, later_known = pending[::-1].cumsum()[::-1], (~pending)[::-1].cumsum()[::-1]
    affordable = later_known <= _kept(ledger) + (ROWS_PER_PENDING - 1) * later_pending
    waiting = np.logical_or.accumulate(pending & affordable) & ~pending
    return np.concatenate([np.zeros(ledger.n_logged, bool), waiting])


def _kept(ledger: Ledger) -> int:
    assert ledger.memory.max_rows is not None
    return int(tuning.KEPT_SHARE * ledger.memory.max_rows)


def _strays(fitted: Fitted) -> Strays | None:
    learnt = fitted.learnt
    return Strays(learnt.units.typical, learnt.units.reach) if learnt else None


def _with(ledger: Ledger, witnesses: Witnesses) -> Witnesses:
    earlier = ledger.archive.witnesses
    return earlier.merged(witnesses) if earlier else witnesses
