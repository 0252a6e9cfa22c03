"""The `practical` B-GLinCB: one bound, from all the rewards so far."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._model.ledger import Ledger
from ..._model.rules import Bound, Rule
from ..._model.stint import Stint
from .._batching import Batching, Constants
from . import tuning
from .estimator import Estimator, fixed_ridge


class PracticalBatching(Batching):
    def preset_constants(self) -> Constants:
        return Constants(
            ridge=fixed_ridge(self.settings),
            gamma=tuning.ELIMINATION_WIDTH * self.problem.link.noise,
            design_sample=tuning.DESIGN_SAMPLE,
            stage_growth=tuning.stage_growth(self.problem.total_dim),
        )

    def plan(self, n_batches: int) -> Iterable[int]:
        """After the warm-up, each batch is a·√(rounds so far), where a fills the horizon."""
        horizon = self.horizon
        warmup = math.ceil(tuning.warmup(self.problem.total_dim, horizon))

        def ends(rate: float) -> list[float]:
            totals = [float(min(warmup, horizon // n_batches))]
            while len(totals) < n_batches:
                totals.append(totals[-1] + max(1.0, rate * math.sqrt(totals[-1])))
            return totals

        low, high = 0.0, float(horizon)
        for _ in range(100):
            middle = (low + high) / 2
            low, high = (middle, high) if ends(middle)[-1] <= horizon else (low, middle)
        return np.diff(np.floor([0, *ends(low)[:-1]])).astype(int).tolist()

    def rule_after(self, batch: int, old: Stint, ledger: Ledger) -> Rule:
        rule = self._refit(old, ledger)
        return replace(rule, mixture=self.learn_design(rule, old.sample))

    def after_observing(self, old: Stint, ledger: Ledger, n_new: int) -> Stint:
        """Before the first round, logged rows are learnt from at once."""
        if ledger.rounds:
            return super().after_observing(old, ledger, n_new)
        return self.stint_of(self._refit(old, ledger), 0)

    def _refit(self, old: Stint, ledger: Ledger) -> Rule:
        estimator = Estimator(self.backend, self.problem, fixed_ridge(self.settings))
        width = self.settings.exploration * self.constants.gamma
        start = old.rule.scaling or Bound.prior(self.problem, estimator.ridge, width)
        everything = np.ones(self.problem.blocks, bool)
        bound = estimator.refit(ledger, start, everything, count_pending=False)
        return Rule(filters=(bound,), scaling=bound)
