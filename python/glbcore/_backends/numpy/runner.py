"""Playing one rule until a switch is due."""

import math
from typing import Any

from ..._model.decisions import Decision
from ..._model.ledger import Ledger
from ..._model.problem import Problem
from ..._model.stint import Stint
from ..._support import checks
from ..._support.limits import MAX_FEATURE
from ..._support.types import Booleans, Floats, Integers
from ..interface import DECLINED, RECORDED, SWITCH_DUE
from . import baselines
from .factor import update_factor
from .rule import Chooser


class Runner:
    def __init__(self, problem: Problem, stint: Stint, ledger: Ledger) -> None:
        self._problem, self._stint, self._ledger = problem, stint, ledger
        self._chooser = Chooser(problem, stint.rule)

    def due(self) -> bool:
        progress, limits = self._stint.progress, self._stint.limits
        passed = progress.gained_more_than(limits) or progress.probes > limits.probes
        return passed or self._ledger.rounds >= self._stint.deadline

    def select(self, arms: Any, available: Any) -> Decision | None:
        if self._ready() and self._chooser.accepts(arms, available):
            return self._decide(arms, available)
        return None

    def update(self, id: Any, reward: Any) -> int:
        ledger, (low, high) = self._ledger, self._problem.link.accepted
        pending = type(id) is int and 0 <= id < ledger.rounds and math.isnan(ledger.rewards[id])
        if not (pending and isinstance(reward, float | int) and low <= reward <= high):
            return DECLINED
        self._record(id, reward)
        return SWITCH_DUE if not ledger.pending and self.due() else RECORDED

    def set_open(self, open: bool) -> None:
        """Python code can lose the GIL at any point, so this runner never opens."""

    def try_select(self, arms: Any, available: Any) -> Decision | None:
        return None

    def try_update(self, id: Any, reward: Any) -> int:
        return DECLINED

    def update_many(self, ids: Integers, rewards: Floats) -> None:
        for id, reward in zip(ids.tolist(), rewards.tolist(), strict=True):
            self._record(id, reward)

    def play(
        self,
        features: Floats,
        offsets: Integers,
        available: Booleans | None,
        rewards: Floats | None,
        start: int,
        arms: Integers,
        probabilities: Floats,
        versions: Integers,
    ) -> int:
        if not start and not checks.all_within(features.reshape(-1), -MAX_FEATURE, MAX_FEATURE):
            return -1
        for i, x, mask in self._chooser.sets(features, offsets, available, start):
            if not self._ready():
                return i
            id, arms[i], probabilities[i], versions[i] = self._decide(x, mask)
            if rewards is not None:
                self._record(id, rewards[offsets[i] + arms[i]])
        return len(arms)

    def learn_logged(self, start: int) -> None:
        for row in range(start, self._ledger.n_logged):
            self._learn(row)

    def _learn(self, row: int) -> None:
        online, index = self._stint.online, self._stint.rule.index
        assert online is not None
        assert index is not None
        baselines.learn(online, index, self._problem.link, self._ledger.filled(), row)

    def _ready(self) -> bool:
        return self._ledger.free > 0 and not self.due()

    def _decide(self, arms: Floats, available: Booleans | None) -> Decision:
        ledger, stint, id = self._ledger, self._stint, self._ledger.rounds
        arm, probability, probed = self._chooser.draw(arms, available, id)
        block, x = (arm, arms) if self._problem.n_arms else (0, arms[arm])
        gain = 0.0
        if probed:
            stint.progress.probes += 1
        elif (tracker := stint.tracker) is not None:
            seen = stint.rule.seen(x)
            weight = tracker.scale * float(self._problem.link.slope(seen @ tracker.theta[block]))
            gain = math.log1p(update_factor(tracker.factor[block], seen, weight))
        else:
            gain = stint.plain_gain
        stint.progress.selected += gain
        ledger.features[id], ledger.rewards[id], ledger.gains[id] = x, math.nan, gain
        ledger.blocks[id], ledger.probed[id] = block, probed
        ledger.counts.rounds += 1
        ledger.counts.pending += 1
        return Decision(id, arm, probability, ledger.version)

    def _record(self, id: int, reward: float) -> None:
        ledger, progress = self._ledger, self._stint.progress
        ledger.rewards[id] = reward
        if self._stint.online is not None:
            try:
                self._learn(ledger.n_logged + id)
            except BaseException:
                ledger.rewards[id] = math.nan
                raise
            ledger.counts.version += 1
        ledger.counts.pending -= 1
        progress.arrived += ledger.gains.item(id)
        progress.probes += ledger.probed.item(id)
