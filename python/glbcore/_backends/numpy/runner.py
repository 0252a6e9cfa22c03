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
        return self._stint.is_over(self._ledger.rounds) or self._ledger.is_overfull

    def select(self, arms: Any, available: Any) -> Decision | None:
        if self._ready() and self._chooser.accepts(arms, available):
            return self._decide(arms, *self._chooser.draw(arms, available, self._ledger.rounds))
        return None

    def select_top(self, arms: Any, available: Any, k: Any) -> tuple[Integers, Floats] | None:
        if type(k) is not int or k > self._ledger.free or self.due():
            return None
        chosen = self._chooser.choose_top(arms, available, k, self._ledger.rounds)
        for arm, probability in zip(*chosen or (), strict=True):
            self._decide(arms, arm, probability, False)
        return chosen

    def update(self, id: Any, reward: Any) -> int:
        ledger, (low, high) = self._ledger, self._problem.link.accepted
        row = self._row_of(id) if type(id) is int and 0 <= id < ledger.rounds else -1
        pending = row >= 0 and math.isnan(ledger.rewards[row])
        if not (pending and isinstance(reward, float | int) and low <= reward <= high):
            return DECLINED
        self._record(row, reward)
        return SWITCH_DUE if not ledger.pending and self.due() else RECORDED

    def set_open(self, open: bool) -> None:
        """Python code can lose the GIL at any point, so this runner never opens."""

    def try_select(self, arms: Any, available: Any) -> Decision | None:
        return None

    def try_update(self, id: Any, reward: Any) -> int:
        return DECLINED

    def update_many(self, ids: Integers, rewards: Floats) -> None:
        for row, reward in zip(self._ledger.rows_of(ids).tolist(), rewards.tolist(), strict=True):
            self._record(row, reward)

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
            drawn = self._chooser.draw(x, mask, self._ledger.rounds)
            _, arms[i], probabilities[i], versions[i] = self._decide(x, *drawn)
            if rewards is not None:
                self._record(self._ledger.used - 1, rewards[offsets[i] + arms[i]])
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

    def _row_of(self, id: int) -> int:
        return int(self._ledger.rows_of(id)) if self._ledger.archive.gone else id

    def _decide(self, arms: Floats, arm: int, probability: float, probed: bool) -> Decision:
        ledger, stint, row = self._ledger, self._stint, self._ledger.used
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
        ledger.features[row], ledger.rewards[row], ledger.gains[row] = x, math.nan, gain
        ledger.blocks[row], ledger.probed[row] = block, probed
        ledger.counts.rounds += 1
        ledger.counts.pending += 1
        return Decision(ledger.rounds - 1, arm, probability, ledger.version)

    def _record(self, row: int, reward: float) -> None:
        ledger, progress = self._ledger, self._stint.progress
        ledger.rewards[row] = reward
        if self._stint.online is not None:
            try:
                self._learn(ledger.n_logged + row)
            except BaseException:
                ledger.rewards[row] = math.nan
                raise
            ledger.counts.version += 1
        ledger.counts.pending -= 1
        progress.arrived += ledger.gains.item(row)
        progress.probes += ledger.probed.item(row)
