"""B-GLinCB. Line and equation numbers refer to Algorithm 1 of the paper (arXiv 2404.06831)."""

import bisect
import itertools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _checks
from .._arm_sets import Batch
from .._ledger import Ledger, Table
from .._links import Link
from .._rules import NEVER, Bound, Mixture, Rule, Stint
from .._types import ArrayLike, Booleans, Floats
from .._warnings import warn
from . import _batch_plan
from ._base import Policy
from ._estimator import Estimator
from ._settings import Settings, overridable, override


class BGLinCB(Policy):
    """Changes its rule only between batches that are fixed before the first round.

    In each batch it drops the arms that are clearly worse, and samples the rest by an optimal
    design. It takes `RSGLinUCB`'s keywords, but for `max_updates`, and these:

    Args:
        horizon: T. Required, unless `batch_sizes` gives it. The last rule goes on after that.
        n_batches: M, at least 2. By default, ⌈log₂ log₂ T⌉ + 1.
        batch_sizes: The rounds of each batch, in place of the preset's plan.
        preset: "practical", or "theory", as printed, which needs `param_norm` and features of
            length at most 1.
        constants: Replaces "gamma", the width of the bounds; "design_sample", the most arm
            sets that a design is learnt from; or "stage_growth", the gain in log det that ends
            one of its stages.
    """

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None = None,
        n_batches: int | None = None,
        batch_sizes: ArrayLike | None = None,
        link: str | Link = "logistic",
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        preset: str = "practical",
        exploration: float = 1.0,
        ridge: float | None = None,
        n_arms: int | None = None,
        min_probability: float = 0.0,
        projection: str = "nonconvex",
        constants: Mapping[str, float] | None = None,
        seed: int | None = None,
        backend: str = "auto",
    ) -> None:
        settings = Settings.check(locals())
        self._preset = _checks.choice("preset", preset, _batch_plan.PRESETS)
        self._projection = _checks.choice("projection", projection, ("nonconvex", "convex"))
        sizes = None
        if batch_sizes is not None:
            sizes = _batch_plan.check_sizes(batch_sizes, settings.horizon, n_batches)
            settings = replace(settings, horizon=sum(sizes))
        if settings.rounds("BGLinCB") < 2:
            raise ValueError("horizon must be at least 2, since there are at least two batches")
        self._constants = override(_batch_plan.constants_of(preset, settings), constants)
        self._sizes = sizes or _batch_plan.plan(settings, self._constants, n_batches)  # Line 1.
        self._n_batches = None if n_batches is None else int(n_batches)
        self._ends = list(itertools.accumulate(self._sizes))
        super().__init__(settings, settings.problem(unit_ball=preset == "theory"), backend)

    @property
    def batch_sizes(self) -> tuple[int, ...]:
        """The rounds of each batch."""
        return self._sizes

    def _first_stint(self) -> Stint:
        return self._stint_of(Rule(), 0)  # Lines 2 to 4: the G-optimal design.

    def _next_stint(self, ledger: Ledger) -> Stint:
        finished = bisect.bisect_right(self._ends, ledger.rounds) - 1
        table, size = ledger.filled(), self._sizes[finished]
        split = self._preset == "theory" and finished > 0  # Line 15.
        usable = np.zeros(len(table.rewards), bool)
        usable[-size:][: _first_half(size) if split else size] = True
        usable &= ~np.isnan(table.rewards)
        if not usable.any():
            warn(
                f"batch {finished + 1} has ended and none of the rewards to fit has arrived, so "
                "the next rule learns nothing from it; record each batch's rewards before the next"
            )
        if self._preset == "practical":
            rule = self._pooled_rule(ledger)
            rule = replace(rule, mixture=self._learn_design(rule))
        else:
            rule = (
                self._rule_after_batch(table, usable) if split else self._rule_after_warmup(table)
            )
        return self._stint_of(rule, finished + 1)

    def _after_observing(self, ledger: Ledger) -> Stint:
        """Once the first batch has begun, logged rows wait for a batch's end."""
        if self._preset == "theory" and self._stint.rule.filters:
            raise ValueError("the 'theory' preset can observe logged rows only during its warm-up")
        if ledger.rounds and self._stint.deadline == NEVER:
            warn("the last batch has begun, so these rows are kept but cannot change the rule")
        if self._preset == "theory" or ledger.rounds:
            return self._stint
        return self._stint_of(self._pooled_rule(ledger), 0)

    def _pooled_rule(self, ledger: Ledger) -> Rule:
        """The practical preset: one bound, from all the rewards so far."""
        c, old = self._constants, self._stint.rule.scaling
        old = old or Bound.prior(self._problem, c.ridge, self._settings.exploration * c.gamma)
        everything = np.ones(self._problem.blocks, bool)
        bound = self._estimator().refit(ledger, old, everything, count_pending=False)
        return Rule(filters=(bound,), scaling=bound)

    def _rule_after_warmup(self, table: Table) -> Rule:
        """Lines 5 and 6, and the scaling of equations 4 and 5."""
        (s, kappa), r = self._settings.bounds("theory"), self._settings.reward_span("theory")
        known = ~np.isnan(table.rewards)
        bound = self._bound(table, known, table, math.sqrt(kappa))
        scaling = bound.widened(r * self._constants.gamma * math.sqrt(kappa))
        return Rule(filters=(bound,), scaling=scaling, scaling_cap=2 * r * s)

    def _rule_after_batch(self, table: Table, first_half: Booleans) -> Rule:
        """Lines 16 and 17."""
        old = self._stint.rule
        assert old.scaling is not None
        scaled = table.features.copy()
        for block, rows in table.by_block(self._problem.blocks, first_half):
            x = table.features[rows]
            radii = old.scaling.width[block] * np.linalg.norm(
                x @ old.scaling.factor[block].T, axis=1
            )
            slopes = self._problem.link.slope(x @ old.scaling.theta[block])
            scaled[rows] *= np.sqrt(slopes * np.exp(-np.minimum(old.scaling_cap, radii)))[:, None]
        bound = self._bound(table, first_half, table._replace(features=scaled), 1.0)
        return replace(old, filters=(*old.filters, bound), mixture=self._learn_design(old))

    def _bound(self, table: Table, keep: Booleans, design: Table, inflation: float) -> Bound:
        """Equations 6 and 7, with the estimate projected onto the ball of radius S."""
        estimator, ball = (
            self._estimator(),
            Bound.prior(self._problem, 1.0, self._settings.bounds("theory")[0]),
        )
        theta = estimator.fit(table, keep, ball.theta)
        theta = estimator.project(table, keep, theta, ball, self._projection)
        width = self._settings.exploration * self._constants.gamma * inflation
        return Bound(theta, estimator.design_factor(design, keep), np.full_like(ball.width, width))

    def _learn_design(self, rule: Rule) -> Mixture | None:
        """The distributional design for the sampled sets, as `rule` eliminates and scales them."""
        if not self._stint.sample:
            return None
        problem, batch = self._problem, Batch.join(self._stint.sample)
        scales = self._backend.Chooser(problem, rule).design_scales(*batch)
        kept = np.flatnonzero(scales >= 0)
        sources, blocks = np.divmod(kept, problem.n_arms) if problem.n_arms else (kept, None)
        exponent = math.log(batch.sizes.max())
        weights, factors = self._backend.learn_mixture(
            batch.features[sources] * scales[kept, None],
            kept.searchsorted(batch.offsets),
            blocks,
            problem.blocks,
            1 / self._ends[-1],
            exponent,
            self._constants.stage_growth,
        )
        return Mixture(weights, factors, exponent)

    def _stint_of(self, rule: Rule, batch: int) -> Stint:
        if batch == len(self._sizes) - 1:
            return Stint(rule)
        end, size = self._ends[batch], self._sizes[batch]
        if self._preset == "theory":
            size -= _first_half(size)
        step = max(1, math.ceil(size / self._constants.design_sample))
        return Stint(rule, deadline=end, sampled=range(end - size if batch else end, end, step))

    def _estimator(self) -> Estimator:
        return Estimator(self._backend, self._problem, self._constants.ridge)

    def _estimate(self) -> Floats:
        filters = self._stint.rule.filters
        return filters[-1].theta if filters else np.zeros((self._problem.blocks, self._problem.dim))

    def _keywords(self) -> dict[str, Any]:
        # A plan that is all warm-up cannot be given as sizes, but planning again repeats it.
        plan = (
            {"batch_sizes": self._sizes} if len(self._sizes) > 1 else {"n_batches": self._n_batches}
        )
        return plan | {
            "preset": self._preset,
            "projection": self._projection,
            "ridge": self._constants.ridge,
            "constants": overridable(self._constants),
        }

    def _resume(self, stint: Stint, ledger: Ledger) -> Stint:
        batch = min(bisect.bisect_left(self._ends, stint.deadline), len(self._ends) - 1)
        resumed = replace(self._stint_of(stint.rule, batch), sample=stint.sample)
        start = self._ends[batch] - self._sizes[batch]
        if not start <= ledger.rounds <= resumed.deadline or (batch and not stint.rule.scaling):
            raise ValueError("its state does not fit its batches")
        return resumed


def _first_half(size: int) -> int:
    return (size + 1) // 2
