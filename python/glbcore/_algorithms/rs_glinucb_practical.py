"""The `practical` RS-GLinUCB: Criterion II alone, on a fit to all the data."""

import math
from dataclasses import replace
from itertools import starmap

import numpy as np

from .. import _tuning as tuning
from .._estimation.estimator import EVENTS_PER_ROW, Fitted, count_events
from .._model.epoch import LogDetTracker, Progress, SwitchingEpoch, WarmStart
from .._model.history import History
from .._model.rules import Bound, Rule
from .._support.types import Floats, Integers
from .._support.warnings import warn
from . import revisiting
from .open_ended import OpenEnded
from .switching import Switching, SwitchingConstants

# A shared model is refitted only when its data have changed.
_THE_ONE_BLOCK = np.ones(1, bool)
# Added to a block's events at the last fit, this makes them differ from any count.
_STALE = 0.5


class PracticalRSGLinUCB(Switching, OpenEnded[SwitchingEpoch]):
    """An epoch's `fitted` is each block's events at the last fit."""

    def preset_constants(self) -> SwitchingConstants:
        ridge = self.estimator.ridge
        return SwitchingConstants(
            ridge=ridge,
            bonus=tuning.BONUS * self.estimator.noise if ridge else tuning.LEARNT_BONUS,
            det_factor=tuning.det_factor(self.problem.total_dim),
            slope_scale=1.0,
        )

    def first_epoch(self) -> SwitchingEpoch:
        fitted = Fitted(self.estimator.first())
        return self._epoch_of(fitted, np.zeros(self.problem.blocks), history=None)

    def next_epoch(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch:
        waiting = self.budget.postponed(old)
        if waiting and not (history.version or self.problem.n_arms or self.budget.spent(1)):
            # The first rule would play its one favourite throughout the wait. One update buys the
            # G-optimal design instead. (With a model per arm, all arms are tied already.)
            return replace(waiting, rule=Rule())
        return waiting or self._refit(old.warm_start(), old.fitted, history)

    def learn_logged(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch:
        """After the first update, only once the rows have grown by an epoch's share."""
        rows, head_start = history.n_rewards + history.pending, self.budget.head_start
        fitted_rows = min(int(old.fitted.sum()) // EVENTS_PER_ROW, rows)
        growth = math.log((rows + head_start) / (fitted_rows + head_start))
        if history.version and growth < self.budget.share(fitted_rows, history.version):
            return old
        return self._refit(old.warm_start(), old.fitted, history)

    def with_arm(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch:
        if self.budget.spent(history.version):
            raise ValueError("max_updates is used up, and adding an arm would be one more update")
        if not (history.n_rewards or history.pending):
            return self.first_epoch()
        if self._fading(history.version + 1) < 1:
            warn("max_updates is nearly used up, so the new arm may hardly be tried")
        start = self.estimator.with_arm(old.warm_start(), history)
        return self._refit(start, np.append(old.fitted, _STALE), history)

    def after_discarding(self, epoch: SwitchingEpoch, blocks: Integers) -> SwitchingEpoch:
        """The widths have counted those decisions, so the next fit must not skip their blocks."""
        fitted = epoch.fitted.copy()
        fitted[blocks] = np.floor(fitted[blocks]) + _STALE
        return replace(epoch, fitted=fitted)

    def _refit(self, start: WarmStart, old_events: Floats, history: History) -> SwitchingEpoch:
        events, version = count_events(history, self.problem.blocks), history.version + 1
        changed = events != old_events if self.problem.n_arms else _THE_ONE_BLOCK
        fitted = self.estimator.refit(start, history, changed, count_pending=True)
        epoch = self._epoch_of(fitted, events, history)
        epoch.centres = start.centres
        if self.budget.max_updates is None or not self._should_sample(history, version):
            return epoch
        width = self.settings.exploration * self.constants.bonus * tuning.SAMPLING_SHARE
        bound = revisiting.widened(fitted, width, self.settings, history)
        return replace(
            epoch, rule=Rule(outliers=fitted.outliers, eliminations=(bound,), scaling=bound)
        )

    def _epoch_of(self, fitted: Fitted, events: Floats, history: History | None) -> SwitchingEpoch:
        """The first epoch has no history."""
        rounds, version = (history.rounds, history.version + 1) if history else (0, 0)
        c, ucb, gain = self.constants, fitted.bound, math.log(self.constants.det_factor)
        width = self.settings.exploration * c.bonus * self._bonus_scale(ucb, rounds, version)
        bound = (
            revisiting.widened(fitted, width, self.settings, history, events)
            if history
            else ucb.widened(width)
        )
        epoch = SwitchingEpoch(
            Rule(outliers=fitted.outliers, ucb=bound),
            LogDetTracker(ucb.factor.copy(), ucb.theta, c.slope_scale / fitted.dispersion),
            events,
            fitted.learnt,
            limits=Progress(selected=gain, arrived=gain),
            deadline=tuning.refit_deadline(rounds, self.settings.memory.half_life),
        )
        return self.budget.paced(epoch, rounds, version)

    def _bonus_scale(self, ucb: Bound, rounds: int, version: int) -> float:
        problem = self.problem
        age = math.log1p(min(rounds, self.settings.memory.span) / problem.total_dim)
        relative_norm = 0.0
        if ridge := self.estimator.ridge:
            largest = max(starmap(math.hypot, ucb.theta.tolist()))
            relative_norm = largest * math.sqrt(ridge / problem.dim) / problem.link.noise
        bonus_scale = max(
            min(1.0, tuning.EARLY_SHARE + tuning.EARLY_GROWTH * age),
            math.sqrt(age) / tuning.LATE_DIVISOR,
            min(relative_norm / tuning.RELATIVE_NORM_DIVISOR, tuning.RELATIVE_NORM_CAP),
        )
        return bonus_scale * self._fading(version)

    def _fading(self, version: int) -> float:
        if not (budget := self.budget.max_updates):
            return 1.0
        return min(1.0, (budget - version) / (budget / tuning.FADING_PARTS))

    def _should_sample(self, history: History, version: int) -> bool:
        """Whether a tight budget meets arm sets that repeat.

        A frozen UCB then plays one arm per epoch, and the budget ends before the arms do.
        """
        if not history.rounds or self.budget.share(history.rounds, version) <= tuning.TIGHT_SHARE:
            return False
        return revisiting.arms_repeat(history)
