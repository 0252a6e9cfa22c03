"""What the learners share that follow no plan: CohortBandit's and the practical RS-GLinUCB's."""

import functools
import math
from abc import abstractmethod
from typing import TypeVar

from .. import _tuning as tuning
from .._estimation import change_points
from .._estimation.estimator import Estimator
from .._estimation.summarising import Summariser
from .._model.epoch import CohortEpoch, SwitchingEpoch
from .._model.history import History
from .._model.memory import Memory
from .._support import checks
from .._support.limits import MAX_HORIZON, MIN_ROWS
from .._support.types import Integers
from .learner import Learner, estimator_of

_Refitted = TypeVar("_Refitted", SwitchingEpoch, CohortEpoch)


def memory_of(half_life: float | None, max_rows: int | None) -> Memory:
    half_life = checks.optional(checks.real, "half_life", half_life, 1, MAX_HORIZON)
    max_rows = checks.optional(checks.integer, "max_rows", max_rows, MIN_ROWS, MAX_HORIZON)
    if half_life and not max_rows:
        # Switches no longer get rarer, so the cost of each must not grow.
        rows = max(math.ceil(tuning.KEPT_HALF_LIVES * half_life), tuning.KEPT_AT_LEAST)
        max_rows = min(rows, MAX_HORIZON)
    return Memory(half_life, max_rows)


class OpenEnded(Learner[_Refitted]):
    """Offers slates, new arms, forgetting and bounded memory: each rule comes from one fit."""

    @functools.cached_property
    def estimator(self) -> Estimator:
        return estimator_of(self.settings)

    @functools.cached_property
    def summariser(self) -> Summariser:
        return Summariser(self.problem, self.estimator)

    def reviewed(self, epoch: _Refitted, history: History) -> History:
        return change_points.reviewed(
            self.estimator, self.problem.link, epoch.warm_start(), history
        )

    @abstractmethod
    def with_arm(self, old: _Refitted, history: History) -> _Refitted:
        """The epoch that follows one of a learner that had one arm fewer."""

    def after_discarding(self, epoch: _Refitted, blocks: Integers) -> _Refitted:
        return epoch
