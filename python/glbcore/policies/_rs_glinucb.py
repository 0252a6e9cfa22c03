"""RS-GLinUCB. Line numbers refer to Algorithm 2 of the paper (arXiv 2404.06831)."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .. import _checks
from .._ledger import Ledger, Table
from .._limits import MAX_HORIZON
from .._links import Link
from .._rules import Bound, Rule, Stint, Tracker
from .._types import Floats
from ._base import Policy
from ._estimator import Estimator, block_counts
from ._rs_constants import PRESETS, constants_of, warn_if_always_probing
from ._rs_schedule import next_switch
from ._settings import Settings, override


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
        self._max_updates = None
        if max_updates is not None:
            settings.rounds("max_updates")
            self._max_updates = _checks.integer("max_updates", max_updates, 0, MAX_HORIZON)
        self._constants = override(constants_of(preset, settings), constants)
        if max_updates is None:
            warn_if_always_probing(self._constants, settings)
        super().__init__(settings, settings.problem(unit_ball=preset != "practical"), backend)

    def _first_stint(self) -> Stint:
        """Line 1."""
        c, exploration = self._constants, self._settings.exploration
        index = Bound.prior(self._problem, c.ridge, exploration * c.bonus)
        coarse = None
        if c.gamma is not None and c.kappa is not None:
            coarse = Bound.prior(self._problem, c.ridge, exploration * c.gamma * math.sqrt(c.kappa))
        notes: dict[str, Floats] = {"counts": np.zeros(self._problem.blocks)}
        return self._stint_of(index, coarse, index.factor, np.zeros(3), notes, 0, 0)

    def _next_stint(self, ledger: Ledger) -> Stint:
        return self._learn(ledger, self._stint.progress[2] > 0, False)

    def _after_observing(self, ledger: Ledger, rows: Table) -> Stint | None:
        if self._max_updates is not None and ledger.version >= self._max_updates:
            return None
        return self._learn(ledger, True, self._preset == "paper")

    def _learn(self, ledger: Ledger, probed: bool, force: bool) -> Stint:
        table, old = ledger.filled(), self._stint
        estimator = Estimator(self._backend, self._problem, self._constants.ridge)
        index, when = old.rule.index, (ledger.rounds, ledger.version + 1)
        assert index is not None
        assert old.tracker is not None

        if self._preset == "practical":
            counts = block_counts(table, self._problem.blocks)
            index = estimator.refit(table, index, counts != old.notes["counts"], count_pending=True)
            return self._stint_of(index, None, index.factor, np.zeros(3), {"counts": counts}, *when)

        known = ~np.isnan(table.rewards)
        method = self._projection if self._preset == "theory" else None
        coarse = old.rule.filters[0]
        if probed:  # Lines 6 to 8.
            keep = known & table.probed
            ball = Bound.prior(self._problem, 1.0, self._settings.param_norm or math.inf)
            theta = estimator.fit(table, keep, coarse.theta)
            theta = estimator.project(table, keep, theta, ball, method)
            coarse = Bound(theta, estimator.design_factor(table, table.probed), coarse.width)

        # The paper tests Criterion II only in a round that passes Criterion I. So an index that no
        # such round has used yet is fitted again, around the newer θₒ.
        selected, arrived, _ = old.progress
        unused = selected == 0 and not table.probed.all()
        progress = np.array([selected, arrived, 0.0])
        if (
            force or unused or not probed or (old.progress > old.limits)[:2].any()
        ):  # Lines 10 to 12.
            keep = known & ~table.probed if self._preset == "theory" else known
            theta = estimator.fit(table, keep, index.theta)
            theta = estimator.project(table, keep, theta, coarse, method)
            index, progress = Bound(theta, old.tracker.factor.copy(), index.width), np.zeros(3)
        return self._stint_of(index, coarse, old.tracker.factor, progress, old.notes, *when)

    def _stint_of(
        self,
        index: Bound,
        coarse: Bound | None,
        information: Floats,
        progress: Floats,
        notes: dict[str, Floats],
        rounds: int,
        version: int,
    ) -> Stint:
        c, cap = self._constants, self._max_updates
        rule = Rule(index=index)  # Line 15.
        if coarse is not None and c.probe_threshold is not None:
            probe = replace(coarse, width=np.full_like(coarse.width, c.probe_threshold**-0.5))
            # Each Criterion I round costs an update, so it gets at most half of a budget.
            probing = cap is None or version < cap // 2
            rule = Rule(probe=probe if probing else None, filters=(coarse,), index=index)  # 4, 14.
        tracker = Tracker(information.copy(), (coarse or index).theta, c.slope_scale)  # Line 16.
        left = None if cap is None else cap - version
        limits, deadline = next_switch(
            math.log(c.det_factor), rounds, left, self._settings.horizon, self._problem.total_dim
        )
        return Stint(rule, tracker, limits, deadline, progress, notes)

    def _estimate(self) -> Floats:
        rule = self._stint.rule
        assert rule.index is not None
        # Until Criterion II first fires, θₒ is the only estimate there is.
        return (
            rule.index.theta
            if rule.index.theta.any() or not rule.filters
            else rule.filters[0].theta
        )
