"""The `practical` B-GLinCB: one bound, from all the rewards so far."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .. import _tuning as tuning
from .._estimation.estimator import Estimator
from .._model.batches import Batch
from .._model.epoch import BatchEpoch
from .._model.history import History
from .._model.periods import Periods
from .._model.rules import Mixture, Rule
from .._support.sparse_rows import dense
from . import revisiting
from .batching import Batching, BatchingConstants
from .learner import estimator_of


class PracticalBGLinCB(Batching):
    @functools.cached_property
    def estimator(self) -> Estimator:
        return estimator_of(self.settings)

    def preset_constants(self) -> BatchingConstants:
        ridge = self.estimator.ridge
        return BatchingConstants(
            ridge=ridge,
            gamma=tuning.ELIMINATION_WIDTH * self.estimator.noise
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

    def first_epoch(self) -> BatchEpoch:
        periods = Periods() if self.estimator.ridge is None else None
        return replace(super().first_epoch(), periods=periods)

    def epoch_after(self, batch: int, old: BatchEpoch, history: History) -> BatchEpoch:
        epoch = self._refit(old, history, batch + 1)
        if old.sample:
            epoch.rule.mixture = self._design(epoch, Batch.join(old.sample))
        return epoch

    def after_observing(self, old: BatchEpoch, history: History, n_new: int) -> BatchEpoch:
        """Before the first round, logged rows are learnt from at once."""
        if history.rounds:
            return super().after_observing(old, history, n_new)
        return self._refit(old, history, 0)

    def _refit(self, old: BatchEpoch, history: History, batch: int) -> BatchEpoch:
        fitted = self.estimator.refit(old.warm_start(), history)
        width = self.settings.exploration * self.constants.gamma
        bound = revisiting.widened(fitted, width, self.settings, history)
        epoch = self.epoch_of(
            Rule(outliers=fitted.outliers, eliminations=(bound,), scaling=bound), batch
        )
        periods = old.periods and old.periods.with_next(history)
        return replace(epoch, learnt=fitted.learnt, periods=periods)

    def _design(self, epoch: BatchEpoch, sample: Batch) -> Mixture:
        """The design's ridge suits arms of about unit length, so the scales are divided out."""
        if epoch.learnt is None:
            return self.learn_design(epoch.rule, sample)
        sample = sample._replace(features=epoch.rule.seen(dense(sample.features)))
        standardisation = epoch.learnt.standardisation
        sizes = np.hypot(standardisation.typical, standardisation.scale) * math.sqrt(
            self.problem.dim
        )
        return self.learn_design(epoch.rule, sample, np.where(sizes > 1e-50, sizes, 1.0))
