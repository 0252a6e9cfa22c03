"""The learner of `CohortBandit`: Maillard sampling, refitted as the rewards grow."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .. import _tuning as tuning
from .._model.epoch import CohortEpoch, Progress, WarmStart
from .._model.history import History
from .._model.periods import Periods
from .._model.rules import Rule
from .._support.types import Integers
from . import revisiting
from .open_ended import OpenEnded


class CohortLearner(OpenEnded[CohortEpoch]):
    def first_epoch(self) -> CohortEpoch:
        return CohortEpoch(Rule(), Periods(), limits=_limits(rewards=0))

    def next_epoch(self, old: CohortEpoch, history: History) -> CohortEpoch:
        return self._refit(old.warm_start(), old.periods, old.opening, history)

    def fitted_to(self, history: History, cohorts: Integers) -> CohortEpoch:
        """For a history whose rows come cohort by cohort. Each cohort is a period."""
        if not len(known := cohorts[history.filled().rewarded]):
            return self.first_epoch()
        periods = Periods.starting_at((np.flatnonzero(np.diff(cohorts)) + 1).tolist())
        return self.next_epoch(
            CohortEpoch(Rule(), periods, opening=int((known == known[0]).sum())), history
        )

    def after_observing(self, old: CohortEpoch, history: History, n_new: int) -> CohortEpoch:
        progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived + n_new)
        if progress.arrived > old.thresholds.arrived:
            return self.next_epoch(old, history)
        return replace(old, progress=progress)

    def with_arm(self, old: CohortEpoch, history: History) -> CohortEpoch:
        """The first rule splits evenly among any number of arms."""
        if old.rule.maillard is None:
            return old
        start = self.estimator.with_arm(old.warm_start(), history)
        return self._refit(start, old.periods, old.opening, history)

    def has_news(self, epoch: CohortEpoch) -> bool:
        return epoch.progress.arrived > 0

    def keywords(self) -> dict[str, Any]:
        return self.settings.keywords() | self.settings.safeguards()

    def resume(self, epoch: CohortEpoch, history: History) -> CohortEpoch:
        if epoch.rule.ucb:
            raise ValueError("its state is not that of CohortBandit")
        return epoch

    def _refit(
        self, start: WarmStart, periods: Periods, opening: int, history: History
    ) -> CohortEpoch:
        fitted = self.estimator.refit(start, history)
        opening, rewards = opening or history.n_rewards, history.weight_of_rewards()
        ahead = min(self.settings.horizon or 0, history.memory.span)
        length = max(rewards, ahead, 1) / max(opening, 1)
        arms = self.problem.n_arms or self.problem.dim
        width = self.settings.exploration * tuning.maillard_width(arms, length)
        # Maillard sampling has one width for all arms, so their own go into their factors.
        bound = revisiting.widened(fitted, 1.0, self.settings, history)
        bound.factor = bound.factor * bound.width[:, None, None]
        rule = Rule(outliers=fitted.outliers, maillard=bound.widened(width))
        return CohortEpoch(
            rule, periods.with_next(history), fitted.learnt, opening, limits=_limits(rewards)
        )


def _limits(rewards: float) -> Progress:
    wait = max(tuning.COHORT_GROWTH * rewards, tuning.FIRST_REWARDS)
    return Progress(selected=math.inf, arrived=wait)
