"""The estimate that the practical learners share: one fit to all the rewards so far."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from .._backends.interface import Backend
from .._model.epoch import WarmStart
from .._model.extremes import capped
from .._model.history import History
from .._model.prior import Learnt
from .._model.problem import Problem
from .._model.rules import Bound, OutlierBounds
from .._model.summary import Past
from .._support.types import Booleans, Floats

# A decision is one event and its reward another, so a block's count changes whenever its data do.
EVENTS_PER_ROW = 2


class Fitted(NamedTuple):
    #: Its width is that of the bound that the fit started from.
    bound: Bound
    #: The bound's matrix grows by μ′·xxᵀ over this.
    dispersion: float = 1.0
    learnt: Learnt | None = None
    outliers: OutlierBounds | None = None


class Estimator(ABC):
    #: None if the prior is learnt.
    ridge: float | None
    #: One standard error, in units of the bound's ‖Wx‖.
    noise: float

    def __init__(self, problem: Problem, backend: Backend, cap_outliers: bool) -> None:
        self._problem, self._backend = problem, backend
        low, high = problem.link.reward_range
        #: Whether it fits to capped rewards. A yes or a no cannot be extreme.
        self.caps = cap_outliers and (problem.link.dispersed or math.isinf(high - low))

    def as_fitted(self, history: History) -> History:
        """With the rewards that a fit goes by. It is this very history if none is extreme."""
        if not self.caps:
            return history
        table = history.filled()
        if (rewards := capped(table.rewards)) is table.rewards:
            return history
        table = table._replace(rewards=rewards)
        return History(table, history.n_logged, history.counts, history.memory, history.archive)

    def first(self) -> Bound:
        """What is believed before any row has been seen."""
        return Bound.prior(self._problem, self.ridge or 1.0, 1.0)

    def refit(
        self,
        old: WarmStart,
        history: History,
        changed: Booleans | None = None,
        *,
        count_pending: bool = False,
    ) -> Fitted:
        """Fit all the rewards, starting from the `old` estimate.

        Args:
            changed: The blocks with new events, if the others may stay as they are.
            count_pending: Narrow the widths by the pending decisions too.
        """
        start = old.bound or self.first()
        bound = Bound(start.theta.copy(), start.factor.copy(), start.width)
        if changed is not None and history.memory.half_life:
            changed = np.ones_like(changed)  # Time alone changes every block.
        given, history = history, self.as_fitted(history)
        if changed is not None and history is not given:
            changed = np.ones_like(changed)  # One block's rewards move the caps of another's.
        if count_pending := count_pending and history.pending > 0:
            bound.settled = (start.factor if start.settled is None else start.settled).copy()
        past = history.past(self._problem.blocks)
        return self._fit(bound, old, history, past, changed, count_pending)

    def with_arm(self, old: WarmStart, history: History) -> WarmStart:
        """What `refit` can start from, once the last arm has been added."""
        start, first = old.bound, self.first()
        if start is not None:
            tried = count_events(history, self._problem.blocks)[:-1] > 0
            first.theta[:-1], first.factor[:-1] = start.theta, start.factor
            first.theta[-1] = start.theta[tried].mean(axis=0) if tried.any() else 0
            if start.settled is not None:
                first.settled = np.concatenate([start.settled, first.factor[-1:]])
        return old._replace(bound=first)

    @abstractmethod
    def _fit(
        self,
        bound: Bound,
        old: WarmStart,
        history: History,
        past: Past | None,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        """Fit into `bound`. With `count_pending`, that includes its `settled` factors."""


def count_events(history: History, n_blocks: int) -> Floats:
    if n_blocks == 1:
        return np.array([EVENTS_PER_ROW * history.n_rewards + history.pending], float)
    table, summary = history.filled(), history.archive.summary
    events = np.bincount(table.blocks, 1.0 + table.rewarded, n_blocks).astype(float)
    return events + EVENTS_PER_ROW * summary.counts if summary else events
