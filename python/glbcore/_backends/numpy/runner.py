"""Playing one rule until a switch is due."""

import math
from typing import Any

from ..._model.batches import single
from ..._model.decisions import Decision
from ..._model.epoch import BatchEpoch, Epoch, OnlineEpoch, SwitchingEpoch
from ..._model.history import NO_ROW, History
from ..._model.problem import Problem
from ..._support.sparse_rows import Features, write_row
from ..._support.types import Booleans, Floats, Integers
from ..interface import DECLINED, RECORDED, SWITCH_DUE, Declined, Outcome
from . import baselines
from .logdet import track_log_det
from .rule import Chooser
from .switching import criterion_two


class Runner:
    def __init__(self, problem: Problem, epoch: Epoch, history: History) -> None:
        self._problem, self._epoch, self._history = problem, epoch, history
        self._chooser, self._thresholds = Chooser(problem, epoch.rule), epoch.thresholds

    def due(self) -> bool:
        progress, thresholds = self._epoch.progress, self._thresholds
        return (
            criterion_two(progress, thresholds)
            or progress.warm_ups > thresholds.warm_ups
            or self._history.rounds >= self._epoch.deadline
            or self._history.is_overfull
        )

    def select(self, arms: Any, available: Any) -> Decision | Declined:
        if not (self._ready() and self._chooser.accepts(arms, available)):
            return DECLINED
        problem, epoch, id = self._problem, self._epoch, self._history.rounds
        decision = self._record_decision(arms, *self._chooser.draw(arms, available, id))
        if isinstance(epoch, BatchEpoch) and id in epoch.sampled:
            epoch.keep_sample(problem, single(problem, arms, available), id, range(id, id + 1))
        return decision

    def select_top(self, arms: Any, available: Any, k: Any) -> tuple[Integers, Floats] | Declined:
        if type(k) is not int or not self._ready(k):
            return DECLINED
        chosen = self._chooser.choose_top(arms, available, k, self._history.rounds)
        if chosen is not DECLINED:
            for arm, probability in zip(*chosen, strict=True):
                self._record_decision(arms, arm, probability, False)
        return chosen

    def update(self, id: Any, reward: Any) -> Outcome:
        history, (low, high) = self._history, self._problem.link.accepted
        row = self._row_of(id) if type(id) is int and 0 <= id < history.rounds else NO_ROW
        pending = row != NO_ROW and math.isnan(history.rewards[row])
        if not (pending and isinstance(reward, float | int) and low <= reward <= high):
            return DECLINED
        self._record_reward(row, reward)
        return SWITCH_DUE if not history.pending and self.due() else RECORDED

    def set_open(self, open: bool) -> None:
        """Python code can lose the GIL at any point, so this runner never opens."""

    def try_select(self, arms: Any, available: Any) -> Decision | Declined:
        return DECLINED

    def try_update(self, id: Any, reward: Any) -> Outcome:
        return DECLINED

    def update_many(self, ids: Integers, rewards: Floats) -> None:
        for row, reward in zip(self._history.rows_of(ids).tolist(), rewards.tolist(), strict=True):
            self._record_reward(row, reward)

    def play(
        self,
        features: Features,
        offsets: Integers,
        available: Booleans | None,
        rewards: Floats | None,
        start: int,
        arms: Integers,
        probabilities: Floats,
        versions: Integers,
    ) -> int:

        for i, x, mask in self._chooser.sets(features, offsets, available, start):
            if not self._ready():
                return i
            drawn = self._chooser.draw(x, mask, self._history.rounds)
            _, arms[i], probabilities[i], versions[i] = self._record_decision(x, *drawn)
            if rewards is not None:
                self._record_reward(self._history.used - 1, rewards[offsets[i] + arms[i]])
        return len(arms)

    def learn_logged(self, start: int) -> None:
        for row in range(start, self._history.n_logged):
            self._learn(row)

    def _learn(self, row: int) -> None:
        epoch = self._epoch
        assert isinstance(epoch, OnlineEpoch)
        assert epoch.rule.ucb is not None
        baselines.learn(
            epoch.online, epoch.rule.ucb, self._problem.link, self._history.filled(), row
        )

    def _ready(self, rounds: int = 1) -> bool:
        return self._history.has_room(rounds, rounds * self._problem.dim) and not self.due()

    def _row_of(self, id: int) -> int:
        return int(self._history.rows_of(id)) if self._history.archive.gone else id

    def _record_decision(
        self, arms: Floats, arm: int, probability: float, is_warm_up: bool
    ) -> Decision:
        history, epoch, row = self._history, self._epoch, self._history.used
        block, x = (arm, arms) if self._problem.n_arms else (0, arms[arm])
        gain = 0.0
        if is_warm_up:
            epoch.progress.warm_ups += 1
        elif isinstance(epoch, SwitchingEpoch):
            tracker, seen = epoch.tracker, epoch.rule.seen(x)
            weight = tracker.scale * float(self._problem.link.slope(seen @ tracker.theta[block]))
            gain = track_log_det(tracker.factor[block], seen, weight)
        else:
            gain = epoch.decision_gain
        epoch.progress.selected += gain
        write_row(history.features, row, x)
        history.rewards[row], history.gains[row] = math.nan, gain
        history.blocks[row], history.is_warm_up[row] = block, is_warm_up
        history.counts.rounds += 1
        history.counts.pending += 1
        return Decision(history.rounds - 1, arm, probability, history.version)

    def _record_reward(self, row: int, reward: float) -> None:
        history, progress = self._history, self._epoch.progress
        history.rewards[row] = reward
        if isinstance(self._epoch, OnlineEpoch):
            try:
                self._learn(history.n_logged + row)
            except BaseException:
                history.rewards[row] = math.nan
                raise
            history.counts.version += 1
        history.counts.pending -= 1
        progress.arrived += history.gains.item(row)
        progress.warm_ups += history.is_warm_up.item(row)
