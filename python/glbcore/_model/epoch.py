"""Epochs. An epoch is a rule in force, with the conditions that end it."""

import bisect
import copy
import ctypes
import math
from dataclasses import KW_ONLY, field, replace
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from .._support.types import Floats, record
from .batches import Batch
from .periods import Periods
from .prior import Learnt
from .problem import Problem
from .rules import Bound, OutlierBounds, Rule

NEVER = 2**62
# Far above the rounding in a sum of gains, and far below the gain of one decision.
_TIE_MARGIN = 1e-10
AnyEpoch = TypeVar("AnyEpoch", bound="Epoch")


class Progress(ctypes.Structure):
    """What has happened since the last fit. The core writes to it in place."""

    _fields_ = tuple((name, ctypes.c_double) for name in ("selected", "arrived", "warm_ups"))
    #: The gain in log det H of the decisions made.
    selected: float
    #: That of the decisions whose rewards have arrived.
    arrived: float
    #: Criterion I's decisions and rewards.
    warm_ups: float

    @staticmethod
    def unlimited() -> "Progress":
        return Progress(math.inf, math.inf, math.inf)


@record
class LogDetTracker:
    """Hₜ of Switching Criterion II. Each decision adds scale·μ′(x·θ)·xxᵀ to it, in place."""

    factor: Floats
    theta: Floats
    scale: float


class Baseline:
    """The backends' numbers for the baselines."""

    GLOC, GLM_UCB, ECOLOG = range(3)


class OnlineConstants(NamedTuple):
    param_norm: float
    least_slope: float
    greatest_slope: float
    noise: float
    ridge: float
    delta: float
    exploration: float


@record
class Online:
    """The state of a baseline, whose step changes it and the rule's UCB in place."""

    kind: int
    constants: OnlineConstants
    #: The lower triangle of the matrix whose factor the UCB holds, (blocks, dim, dim).
    matrix: Floats
    #: GLOC's own iterate and Σ z·x, (blocks, 2, dim).
    vectors: Floats
    #: The number of rewards, and two running terms of the width, (blocks, 3).
    sums: Floats

    @property
    def reward_counts(self) -> Floats:
        return self.sums[:, 0]

    @property
    def iterates(self) -> Floats:
        return self.vectors[:, 0]


class WarmStart(NamedTuple):
    """What a fit takes over from the epoch before it."""

    bound: Bound | None
    outliers: OutlierBounds | None
    learnt: Learnt | None
    periods: Periods | None = None
    centres: Floats | None = None
    #: The bound's factor, narrowed by the epoch's decisions.
    tracked: Floats | None = None


@record
class Epoch:
    """A switch is due when a count of `progress` passes its limit, or at round `deadline`."""

    rule: Rule
    _: KW_ONLY
    limits: Progress = field(default_factory=Progress.unlimited)
    deadline: int = NEVER
    progress: Progress = field(default_factory=Progress)

    #: What each decision adds to the progress, where no tracker says.
    decision_gain: ClassVar[float] = 0.0

    @property
    def thresholds(self) -> Progress:
        """What both backends compare the progress with.

        Criterion II is strict, so a determinant that lands exactly on the factor makes no switch.
        That happens with round numbers, as in 4/3·5/4·6/5 = 2, and must not be left to rounding.
        """
        limits, margin = self.limits, 1 + _TIE_MARGIN
        return Progress(margin * limits.selected, margin * limits.arrived, limits.warm_ups)

    def snapshot(self: AnyEpoch) -> AnyEpoch:
        """A copy that shares nothing that playing changes."""
        return replace(self, progress=Progress.from_buffer_copy(self.progress))


@record
class SwitchingEpoch(Epoch):
    """RS-GLinUCB's, which lasts until a switching criterion fires."""

    tracker: LogDetTracker
    #: For each block, a count of the data behind the last fit, by which the learner sees changes.
    fitted: Floats
    learnt: Learnt | None = None
    #: Each block's mean under a fixed prior, once an arm has been added. None stands for zeros.
    centres: Floats | None = None

    def warm_start(self) -> WarmStart:
        rule, tracked = self.rule, self.tracker.factor
        return WarmStart(rule.main_bound, rule.outliers, self.learnt, None, self.centres, tracked)

    def snapshot(self) -> "SwitchingEpoch":
        tracker = replace(self.tracker, factor=self.tracker.factor.copy())
        return replace(Epoch.snapshot(self), tracker=tracker)


@record
class BatchEpoch(Epoch):
    """One of B-GLinCB's batches, which lasts until its deadline."""

    #: The ids of the decisions whose arm sets teach the next design, and the sets kept so far.
    sampled: range = range(0)
    sample: list[Batch] = field(default_factory=list)
    learnt: Learnt | None = None
    periods: Periods | None = None

    def warm_start(self) -> WarmStart:
        return WarmStart(self.rule.main_bound, self.rule.outliers, self.learnt, self.periods)

    def snapshot(self) -> "BatchEpoch":
        return replace(Epoch.snapshot(self), sample=self.sample[:])

    def keep_sample(self, problem: Problem, batch: Batch, first: int, ids: range) -> None:
        """Copy the sampled ones among the sets of these decisions. Set 0 has the id `first`."""
        start, stop = (bisect.bisect_left(self.sampled, id) for id in (ids.start, ids.stop))
        if wanted := self.sampled[start:stop]:
            sets = np.arange(wanted.start, wanted.stop, wanted.step) - first
            self.sample.append(batch.take(problem, sets))


@record
class CohortEpoch(Epoch):
    """`CohortBandit`'s. Its progress counts decisions and rewards."""

    periods: Periods
    learnt: Learnt | None = None
    #: The rewards behind the policy's first fit.
    opening: int = 0

    decision_gain: ClassVar[float] = 1.0

    def warm_start(self) -> WarmStart:
        return WarmStart(self.rule.main_bound, self.rule.outliers, self.learnt, self.periods)


@record
class OnlineEpoch(Epoch):
    """A baseline's, which never ends, since each reward changes its rule in place."""

    online: Online

    def snapshot(self) -> "OnlineEpoch":
        return copy.deepcopy(self)
