"""RS-GLinUCB. Line numbers refer to Algorithm 2 of the paper (arXiv 2404.06831)."""

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._ledger import Ledger
from .._limits import MAX_HORIZON
from .._links import Link
from .._rules import Bound, Rule, Stint, Tracker
from .._types import Floats
from .._warnings import warn
from ._base import Policy
from ._estimator import Estimator, block_counts
from ._rs_constants import PRESETS, constants_of, warn_if_always_probing
from ._rs_schedule import Schedule
from ._settings import Settings, overridable, override

# When a budget makes the policy sample, it eliminates at this share of the bonus, as B-GLinCB does.
_SAMPLING_SHARE = 0.3


class RSGLinUCB(Policy):
    """Plays the arm with the best upper confidence bound, and refits only when it pays.

    Args:
        dim: The number of features.
        horizon: T, the decisions to plan for. The policy keeps deciding after that.
        link: "logistic", "probit", "identity", "poisson" or a `Link`.
        param_norm: S, about the length of the true parameters, or a bound on it.
        kappa: κ, one over the least slope of the link. By default, on [−S, S].
        delta: δ, the chance that the guarantee fails.
        preset: "practical"; "paper", as in the paper's experiments; or "theory", as printed.
            The last two need `horizon`, `param_norm` and features of length at most 1.
        exploration: Multiplies the preset's confidence widths.
        ridge: λ, in place of the preset's.
        n_arms: Gives each of this many arms its own model, of a shared context.
        max_updates: A hard cap on `n_updates`, spread over `horizon`.
        min_probability: The least chance of any available arm.
        projection: For "theory": "nonconvex", as printed, or its "convex" relaxation.
        constants: Replaces single constants of the preset: "bonus", "det_factor", "slope_scale",
            and where there is a Criterion I, "probe_threshold" and "gamma".
        seed: A whole number; by default, a random one.
        backend: "auto", "native" or "numpy".
    """

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None = None,
        link: str | Link = "logistic",
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        preset: str = "practical",
        exploration: float = 1.0,
        ridge: float | None = None,
        n_arms: int | None = None,
        max_updates: int | None = None,
        min_probability: float = 0.0,
        projection: str = "nonconvex",
        constants: Mapping[str, float] | None = None,
        seed: int | None = None,
        backend: str = "auto",
    ) -> None:
        settings = Settings.check(locals())
        self._preset = _checks.choice("preset", preset, PRESETS)
        self._projection = _checks.choice("projection", projection, ("nonconvex", "convex"))
        if max_updates is not None:
            settings.rounds("max_updates")
            max_updates = _checks.integer("max_updates", max_updates, 0, MAX_HORIZON)
        self._constants = override(constants_of(preset, settings), constants)
        warn_if_always_probing(self._constants, settings)
        threshold, practical = math.log(self._constants.det_factor), preset == "practical"
        self._schedule = Schedule(
            threshold, practical, settings.total_dim, settings.horizon, max_updates
        )
        super().__init__(settings, settings.problem(unit_ball=not practical), backend)

    def _first_stint(self) -> Stint:
        """Line 1."""
        prior = Bound.prior(self._problem, self._constants.ridge, 1.0)
        coarse = None if self._preset == "practical" else prior
        return self._stint_of(prior, coarse, prior.factor, np.zeros(self._problem.blocks), 0, 0)

    def _next_stint(self, ledger: Ledger) -> Stint:
        waiting = self._schedule.postponed(self._stint)
        if self._preset != "practical":
            return waiting or self._as_printed(ledger, probed=self._stint.progress[2] > 0)
        if waiting and not (ledger.version or self._problem.n_arms or self._schedule.spent(1)):
            # The first rule would play its one favourite throughout the wait. One update buys the
            # G-optimal design instead. (With a model per arm, all arms are tied already.)
            return replace(waiting, rule=Rule())
        return waiting or self._pooled(ledger)

    def _after_observing(self, ledger: Ledger) -> Stint:
        if self._schedule.spent(ledger.version):
            warn("max_updates is used up, so these rows are kept but cannot change the rule")
            return self._stint
        if self._preset != "practical":
            return self._as_printed(ledger, probed=True, refit=self._preset == "paper")
        assert self._stint.fitted is not None
        fitted, rows = int(self._stint.fitted.sum()) // 2, ledger.n_logged + ledger.rounds
        worth = self._schedule.worth_refitting(min(fitted, rows), rows, ledger.version)
        return self._pooled(ledger) if worth else self._stint

    def _pooled(self, ledger: Ledger) -> Stint:
        """The practical preset: fit all the data, and rebuild H at the new estimate."""
        problem, old, c = self._problem, self._stint, self._constants
        counts, when = block_counts(ledger, problem.blocks), (ledger.rounds, ledger.version + 1)
        index = old.rule.index or old.rule.scaling or Bound.prior(problem, c.ridge, 1.0)
        index = Estimator(self._backend, problem, c.ridge).refit(
            ledger, index, counts != old.fitted, count_pending=True
        )
        stint = self._stint_of(index, None, index.factor, counts, *when)
        if not self._schedule.should_sample(ledger.features[: ledger.rounds], ledger.version + 1):
            return stint
        bound = index.widened(self._settings.exploration * c.bonus * _SAMPLING_SHARE)
        return replace(stint, rule=Rule(filters=(bound,), scaling=bound))

    def _as_printed(self, ledger: Ledger, probed: bool, refit: bool = False) -> Stint:
        table, old, c = ledger.filled(), self._stint, self._constants
        estimator = Estimator(self._backend, self._problem, c.ridge)
        index, fitted, when = (
            old.rule.index,
            old.fitted,
            (ledger.rounds, ledger.version + 1),
        )
        assert index is not None
        assert fitted is not None
        assert old.tracker is not None
        known, coarse = ~np.isnan(table.rewards), old.rule.filters[0]
        method = self._projection if self._preset == "theory" else None
        if probed:  # Lines 6 to 8.
            keep = known & table.probed
            theta = estimator.fit(table, keep, coarse.theta)
            theta = estimator.project(table, keep, theta, self._ball, method)
            coarse = Bound(theta, estimator.design_factor(table, table.probed), coarse.width)

        # The paper tests Criterion II only in a round that passes Criterion I. So an index that no
        # such round has used yet is fitted again, around the newer θₒ.
        ordinary = np.count_nonzero(~table.probed)
        unused = 0 < ordinary == fitted[0]
        if not (refit or unused or not probed or (old.progress > old.limits)[:2].any()):
            stint = self._stint_of(index, coarse, old.tracker.factor, fitted, *when)
            return replace(stint, progress=old.progress * [1, 1, 0])

        keep = known & ~table.probed if self._preset == "theory" else known  # Lines 10 to 12.
        theta = estimator.fit(table, keep, index.theta)
        theta = estimator.project(table, keep, theta, coarse.widened(c.radius), method)
        index = Bound(theta, old.tracker.factor.copy(), index.width)
        return self._stint_of(index, coarse, index.factor, np.full_like(fitted, ordinary), *when)

    def _stint_of(
        self,
        index: Bound,
        coarse: Bound | None,
        information: Floats,
        fitted: Floats,
        rounds: int,
        version: int,
    ) -> Stint:
        """`coarse` is θₒ with V, `index` is θ_τ with H_τ, and `information` is Hₜ's factor."""
        c, schedule, exploration = self._constants, self._schedule, self._settings.exploration

        largest = max(math.hypot(*theta) for theta in index.theta.tolist())
        surprise = largest * math.sqrt(c.ridge / self._problem.dim) / self._problem.link._noise
        index = index.widened(exploration * c.bonus * schedule.boldness(rounds, version, surprise))
        probe = None
        filters: tuple[Bound, ...] = ()
        if coarse is not None and c.probe_threshold is not None:
            filters = (coarse.widened(exploration * c.radius),)  # Line 14.
            if schedule.may_probe(version):
                probe = coarse.widened(c.probe_threshold**-0.5)  # Lines 4 and 5.
        return Stint(
            Rule(probe, filters, index),  # Line 15.
            Tracker(information.copy(), (coarse or index).theta, c.slope_scale),  # Line 16.
            *schedule.next_switch(rounds, version),
            fitted=fitted,
        )

    @functools.cached_property
    def _ball(self) -> Bound:
        return Bound.prior(self._problem, 1.0, self._settings.bounds(self._preset)[0])

    def _estimate(self) -> Floats:
        # Until Criterion II first fires, θₒ is the only estimate there is.
        bounds = self._stint.rule.index, *self._stint.rule.filters
        zero = np.zeros((self._problem.blocks, self._problem.dim))
        return next((b.theta for b in bounds if b is not None and b.theta.any()), zero)

    def _keywords(self) -> dict[str, Any]:
        return {
            "preset": self._preset,
            "projection": self._projection,
            "max_updates": self._schedule.max_updates,
            "ridge": self._constants.ridge,
            "constants": overridable(self._constants),
        }

    def _resume(self, stint: Stint, ledger: Ledger) -> Stint:
        complete = self._preset == "practical" or (stint.rule.index and stint.rule.filters)
        if not complete or stint.tracker is None or stint.fitted is None or stint.online:
            raise ValueError("its state is not that of RSGLinUCB")
        return stint
