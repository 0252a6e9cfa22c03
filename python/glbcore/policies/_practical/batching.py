"""The `practical` B-GLinCB: one bound, from all the rewards so far."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._model.batches import Batch
from ..._model.ledger import Ledger
from ..._model.rules import Mixture, Rule
from ..._model.seasons import Seasons
from ..._model.stint import Stint
from .._batching import Batching, Constants
from . import tuning
from .estimator import Estimator
from .learnt_prior import estimator_of


class PracticalBatching(Batching):
    @functools.cached_property
    def _estimator(self) -> Estimator:
        return estimator_of(self.settings)

    def preset_constants(self) -> Constants:
        ridge = self._estimator.ridge
        return Constants(
            ridge=ridge,
            gamma=tuning.ELIMINATION_WIDTH * self._estimator.noise
            if ridge
            else tuning.LEARNT_ELIMINATION_WIDTH,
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

    def first_stint(self) -> Stint:
        seasons = Seasons() if self._estimator.ridge is None else None
        return replace(super().first_stint(), seasons=seasons)

    def stint_after(self, batch: int, old: Stint, ledger: Ledger) -> Stint:
        stint = self._refit(old, ledger, batch + 1)
        if old.sample:
            stint.rule.mixture = self._design(stint, Batch.join(old.sample))
        return stint

    def after_observing(self, old: Stint, ledger: Ledger, n_new: int) -> Stint:
        """Before the first round, logged rows are learnt from at once."""
        if ledger.rounds:
            return super().after_observing(old, ledger, n_new)
        return self._refit(old, ledger, 0)

    def _refit(self, old: Stint, ledger: Ledger, batch: int) -> Stint:
        fitted = self._estimator.refit(old, ledger)
        bound = fitted.bound.widened(self.settings.exploration * self.constants.gamma)
        stint = self.stint_of(Rule(strays=fitted.strays, filters=(bound,), scaling=bound), batch)
        seasons = old.seasons and old.seasons.with_next(ledger)
        return replace(stint, learnt=fitted.learnt, seasons=seasons)

    def _design(self, stint: Stint, sample: Batch) -> Mixture:
        """The design's ridge suits arms of about unit length, so learnt units are divided out."""
        if stint.learnt is None:
            return self.learn_design(stint.rule, sample)
        sample = sample._replace(features=stint.rule.seen(sample.features))
        units = stint.learnt.units
        sizes = np.hypot(units.typical, units.scale) * math.sqrt(self.problem.dim)
        return self.learn_design(stint.rule, sample, np.where(sizes > 1e-50, sizes, 1.0))
