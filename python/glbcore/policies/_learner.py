"""What an algorithm has to say, for a `Policy` to do the rest."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._model.ledger import Ledger
from .._model.rules import Rule
from .._model.stint import Stint
from .._support.types import Floats
from ._settings import Settings


class Learner(ABC):
    """Makes each stint from the last one and the ledger.

    It changes neither, and keeps no state of its own, so a failure leaves the policy as it was.
    """

    def __init__(self, settings: Settings) -> None:
        self.settings, self.problem, self.backend = settings, settings.problem, settings.backend

    @abstractmethod
    def first_stint(self) -> Stint: ...

    @abstractmethod
    def next_stint(self, old: Stint, ledger: Ledger) -> Stint: ...

    @abstractmethod
    def after_observing(self, old: Stint, ledger: Ledger, n_new: int) -> Stint:
        """The stint that follows when `n_new` logged rows have joined the ledger."""

    @abstractmethod
    def keywords(self) -> dict[str, Any]:
        """The policy's keywords, with the defaults spelt out, since later ones may differ."""

    @abstractmethod
    def resume(self, stint: Stint, ledger: Ledger) -> Stint:
        """Complete a loaded stint, and raise ValueError if this learner cannot have made it."""

    def reviewed(self, stint: Stint, ledger: Ledger) -> Ledger:
        """The ledger that the next stint is to be made from."""
        return ledger

    def has_news(self, stint: Stint) -> bool:
        """Whether `refresh` should switch even though no switch is due."""
        return False

    def estimate(self, rule: Rule) -> Floats:
        """The θ that the rule goes by, (blocks, dim): its index's, or else its newest filter's."""
        if rule.index and (rule.index.theta.any() or not rule.filters):
            return rule.index.theta
        if rule.gap:
            return rule.gap.theta
        if rule.filters:
            return rule.filters[-1].theta
        return np.zeros((self.problem.blocks, self.problem.dim))
