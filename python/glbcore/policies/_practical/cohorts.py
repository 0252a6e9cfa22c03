"""The learner of `CohortBandit`."""

import math
from dataclasses import replace
from typing import Any

from ..._model.ledger import Ledger
from ..._model.rules import Rule
from ..._model.seasons import Seasons
from ..._model.stint import Progress, Stint
from . import tuning
from .lasting import Lasting


class Cohorts(Lasting):
    """A stint's progress counts the rewards that have come since its fit."""

    def first_stint(self) -> Stint:
        return self._stint_of(Rule(), Seasons(), rewards=0)

    def next_stint(self, old: Stint, ledger: Ledger) -> Stint:
        assert old.seasons is not None
        fitted, seasons = self.estimator.refit(old, ledger), old.seasons.with_next(ledger)
        opening, rewards = old.opening or ledger.n_rewards, ledger.weight_of_rewards()
        ahead = min(self.settings.horizon or 0, ledger.memory.span)
        length = max(rewards, ahead, 1) / max(opening, 1)
        rivals = self.problem.n_arms or self.problem.dim
        width = self.settings.exploration * tuning.gap_width(rivals, length)
        rule = Rule(strays=fitted.strays, gap=fitted.bound.widened(width))
        stint = self._stint_of(rule, seasons, rewards)
        return replace(stint, learnt=fitted.learnt, opening=opening)

    def after_observing(self, old: Stint, ledger: Ledger, n_new: int) -> Stint:
        progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived + n_new)
        if progress.gained_more_than(old.limits):
            return self.next_stint(old, ledger)
        return replace(old, progress=progress)

    def with_arm(self, old: Stint, ledger: Ledger) -> Stint:
        """The first rule splits evenly among any number of arms."""
        if old.rule.gap is None:
            return old
        return self.next_stint(self.estimator.with_arm(old, ledger), ledger)

    def has_news(self, stint: Stint) -> bool:
        return stint.progress.arrived > 0

    def keywords(self) -> dict[str, Any]:
        return self.settings.keywords()

    def resume(self, stint: Stint, ledger: Ledger) -> Stint:
        if stint.seasons is None or stint.tracker or stint.online or stint.rule.index:
            raise ValueError("its state is not that of CohortBandit")
        return replace(stint, plain_gain=1.0)

    def _stint_of(self, rule: Rule, seasons: Seasons, rewards: float) -> Stint:
        wait = max(tuning.COHORT_GROWTH * rewards, tuning.FIRST_REWARDS)
        limits = Progress(selected=math.inf, arrived=wait)
        return Stint(rule, limits=limits, plain_gain=1.0, seasons=seasons)
