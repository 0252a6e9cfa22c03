"""What RS-GLinUCB's learners share: their constants, and how a budget of updates is spent."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import field, replace
from typing import Any

from .. import _tuning as tuning
from .._model.epoch import NEVER, Progress, SwitchingEpoch
from .._model.history import History
from .._support.types import record
from .._support.warnings import warn
from .learner import Learner
from .settings import Settings, overridable, override


@record
class SwitchingConstants:
    """Those with a range can be overridden. The last two are None without Criterion I."""

    ridge: float | None
    #: The UCB is x·θ + exploration·bonus·‖x‖ in H⁻¹.
    bonus: float = field(metadata={"range": (0, 1e100)})
    #: Criterion II fires when det H has grown by more than this factor.
    det_factor: float = field(metadata={"range": (1, 1e300)})
    #: H grows by slope_scale·μ′·xxᵀ.
    slope_scale: float = field(metadata={"range": (1e-15, 1e15)})
    #: Criterion I fires when some ‖x‖² in V⁻¹ is at least this.
    probe_threshold: float | None = field(default=None, metadata={"range": (1e-300, 1e300)})
    #: γ. Arms are eliminated by x·θₒ ± exploration·γ·√κ·‖x‖ in V⁻¹.
    gamma: float | None = field(default=None, metadata={"range": (1e-100, 1e100)})


@record
class Budget:
    """Its methods take the rounds so far, and the version of the rule that is being made."""

    #: None if there is no limit.
    max_updates: int | None
    horizon: int | None
    total_dim: int
    #: If so, late updates are worth as much as early ones.
    forgets: bool = False

    @property
    def head_start(self) -> int:
        return tuning.HEAD_START * self.total_dim

    def spent(self, version: int) -> bool:
        return self.max_updates is not None and version >= self.max_updates

    def may_warm_up(self, version: int) -> bool:
        """Each Criterion I round costs an update, so they get at most half of a budget."""
        return self.max_updates is None or version < self.max_updates // 2

    def share(self, rounds: int, version: int) -> float:
        """The growth in ln t that falls to each epoch left. log det H grows about d times that."""
        if self.max_updates is None or self.horizon is None or self.spent(version):
            return 0.0
        now = rounds + self.head_start
        end = self.horizon + self.head_start if rounds < self.horizon else 2 * now
        epochs = self.max_updates - version + 1
        share = math.log(end / now) / epochs
        # Epochs of equal length, once they have grown to that at twice the usual pace.
        return min(2 * share, math.log1p((end / now - 1) / epochs)) if self.forgets else share

    def paced(self, epoch: SwitchingEpoch, rounds: int, version: int) -> SwitchingEpoch:
        """The epoch, made to last for its share of the horizon."""
        if self.max_updates is None:
            return epoch
        if self.spent(version):
            return replace(epoch, limits=Progress.unlimited(), deadline=NEVER)
        share = self.share(rounds, version)
        if self.forgets:
            length = math.ceil((rounds + self.head_start) * math.expm1(share))
            deadline = max(epoch.deadline, rounds + length)
            return replace(epoch, limits=Progress.unlimited(), deadline=deadline)
        gain = max(epoch.limits.selected, self.total_dim * share)
        slack = tuning.DEADLINE_SLACK if version + 2 < self.max_updates else 1.0
        growth = max(tuning.LEAST_GROWTH, math.exp(share * slack))
        deadline = math.ceil((rounds + self.head_start) * growth) - self.head_start
        return replace(epoch, limits=Progress(selected=gain, arrived=gain), deadline=deadline)

    def postponed(self, epoch: SwitchingEpoch) -> SwitchingEpoch | None:
        """Under a budget, the same epoch waiting for a reward, if none has come since the fit."""
        done = epoch.progress
        if self.max_updates is None or done.arrived or done.warm_ups or not done.selected:
            return None
        return replace(epoch, limits=Progress(selected=math.inf), deadline=NEVER)


class Switching(Learner[SwitchingEpoch]):
    def __init__(
        self,
        settings: Settings,
        preset: str,
        projection: str,
        max_updates: int | None,
        constants: Mapping[str, float] | None,
    ) -> None:
        super().__init__(settings)
        self.preset, self.projection = preset, projection
        self.constants = override(self.preset_constants(), constants)
        forgets = settings.memory.half_life is not None
        self.budget = Budget(max_updates, settings.horizon, settings.total_dim, forgets)

    @abstractmethod
    def preset_constants(self) -> SwitchingConstants: ...

    @abstractmethod
    def learn_logged(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch: ...

    def after_observing(self, old: SwitchingEpoch, history: History, n_new: int) -> SwitchingEpoch:
        if not self.budget.spent(history.version):
            return self.learn_logged(old, history)
        warn("max_updates is used up, so these rows are kept but cannot change the rule")
        return old

    def keywords(self) -> dict[str, Any]:
        return self.settings.paper_keywords() | {
            **self.settings.safeguards(),
            "preset": self.preset,
            "projection": self.projection,
            "max_updates": self.budget.max_updates,
            "ridge": self.constants.ridge,
            "constants": overridable(self.constants),
        }

    def resume(self, epoch: SwitchingEpoch, history: History) -> SwitchingEpoch:

        return epoch
