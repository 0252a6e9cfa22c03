"""The learner of `CohortBandit`."""

import math
from dataclasses import replace
from typing import Any

from .. import _tuning as tuning
from .._model.epoch import Epoch, Progress
from .._model.history import History
from .._model.periods import Periods
from .._model.rules import Rule
from .open_ended import OpenEnded


class CohortLearner(OpenEnded):
    """An epoch's progress counts the rewards that have come since its fit."""

    def first_epoch(self) -> Epoch:
        return self._epoch_of(Rule(), Periods(), rewards=0)

    def next_epoch(self, old: Epoch, history: History) -> Epoch:
        assert old.periods is not None
        fitted, periods = self.estimator.refit(old, history), old.periods.with_next(history)
        opening, rewards = old.opening or history.n_rewards, history.weight_of_rewards()
        ahead = min(self.settings.horizon or 0, history.memory.span)
        length = max(rewards, ahead, 1) / max(opening, 1)
        rivals = self.problem.n_arms or self.problem.dim
        width = self.settings.exploration * tuning.maillard_width(rivals, length)
        rule = Rule(outliers=fitted.outliers, maillard=fitted.bound.widened(width))
        epoch = self._epoch_of(rule, periods, rewards)
        return replace(epoch, learnt=fitted.learnt, opening=opening)

    def after_observing(self, old: Epoch, history: History, n_new: int) -> Epoch:
        progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived + n_new)
        if progress.gained_more_than(old.limits):
            return self.next_epoch(old, history)
        return replace(old, progress=progress)

    def with_arm(self, old: Epoch, history: History) -> Epoch:
        """The first rule splits evenly among any number of arms."""
        if old.rule.maillard is None:
            return old
        return self.next_epoch(self.estimator.with_arm(old, history), history)

    def has_news(self, epoch: Epoch) -> bool:
        return epoch.progress.arrived > 0

    def keywords(self) -> dict[str, Any]:
        return self.settings.keywords()

    def resume(self, epoch: Epoch, history: History) -> Epoch:
        if epoch.periods is None or epoch.tracker or epoch.online or epoch.rule.ucb:
            raise ValueError("its state is not that of CohortBandit")
        return replace(epoch, plain_gain=1.0)

    def _epoch_of(self, rule: Rule, periods: Periods, rewards: float) -> Epoch:
        wait = max(tuning.COHORT_GROWTH * rewards, tuning.FIRST_REWARDS)
        limits = Progress(selected=math.inf, arrived=wait)
        return Epoch(rule, limits=limits, plain_gain=1.0, periods=periods)
