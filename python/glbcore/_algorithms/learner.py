"""What an algorithm has to say, for a `Policy` to do the rest."""

from abc import ABC, abstractmethod
from typing import Any, Generic

import numpy as np

from .._estimation.estimator import Estimator
from .._estimation.fixed_prior import FixedPrior
from .._estimation.learnt_prior import LearntPrior
from .._model.epoch import AnyEpoch
from .._model.history import History
from .._model.rules import Rule
from .._support.types import Floats
from .settings import Settings


class Learner(ABC, Generic[AnyEpoch]):
    """Makes each epoch from the last one and the history.

    It changes neither, and keeps no state of its own, so a failure leaves the policy as it was.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.problem, self.backend = settings, settings.problem, settings.backend

    @abstractmethod
    def first_epoch(self) -> AnyEpoch: ...

    @abstractmethod
    def next_epoch(self, old: AnyEpoch, history: History) -> AnyEpoch: ...

    @abstractmethod
    def after_observing(self, old: AnyEpoch, history: History, n_new: int) -> AnyEpoch:
        """The epoch that follows when `n_new` logged rows have joined the history."""

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """The policy's keywords, with the defaults spelt out, since later ones may differ."""

    @abstractmethod
    def resume(self, epoch: AnyEpoch, history: History) -> AnyEpoch:
        """Complete a loaded epoch, and raise ValueError if this learner cannot have made it."""

    def reviewed(self, epoch: AnyEpoch, history: History) -> History:
        """The history that the next epoch is to be made from."""
        return history

    def has_news(self, epoch: AnyEpoch) -> bool:
        """Whether `refresh` should switch even though no switch is due."""
        return False

    def estimate(self, rule: Rule) -> Floats:
        """The θ that the rule goes by, (blocks, dim): its UCB's, or else its newest bound's."""
        if rule.ucb and (rule.ucb.theta.any() or not rule.eliminations):
            return rule.ucb.theta
        if rule.maillard:
            return rule.maillard.theta
        if rule.eliminations:
            return rule.eliminations[-1].theta
        return np.zeros((self.problem.blocks, self.problem.dim))


def estimator_of(settings: Settings) -> Estimator:
    """The practical learners' estimator. Without a ridge or S, it learns its prior."""
    if settings.ridge is None and settings.param_norm is None:
        return LearntPrior(settings.problem, settings.backend, settings.cap_outliers)
    # The prior under which ‖θ‖ is about S.
    variance = (settings.param_norm or 1.0) ** 2 / settings.total_dim
    ridge = settings.ridge_or(settings.link.noise**2 / variance)
    return FixedPrior(settings.problem, settings.backend, settings.cap_outliers, ridge)
