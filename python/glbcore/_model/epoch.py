"""A rule in force, with what playing it keeps track of."""

import copy
import ctypes
import math
from dataclasses import field, replace
from typing import NamedTuple

from .._support.types import Floats, record
from .batches import Batch
from .periods import Periods
from .prior import Learnt
from .rules import Rule

NEVER = 2**62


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

    def gained_more_than(self, limits: "Progress") -> bool:
        return self.selected > limits.selected or self.arrived > limits.arrived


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
    """The state of a baseline, whose step changes it and the rule's index in place."""

    kind: int
    constants: OnlineConstants
    #: The lower triangle of the matrix whose factor the index holds, (blocks, dim, dim).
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


@record
class Epoch:
    """A rule, and when to replace it.

    A switch is due when a count of `progress` passes its limit, or at round `deadline`.
    """

    rule: Rule
    tracker: LogDetTracker | None = None
    limits: Progress = field(default_factory=Progress.unlimited)
    deadline: int = NEVER
    progress: Progress = field(default_factory=Progress)
    #: For each block, a count of the data behind the last fit, by which the learner sees changes.
    fitted: Floats | None = None
    #: The ids of the decisions whose arm sets the learner wants kept, and those kept so far.
    sampled: range = range(0)
    sample: list[Batch] = field(default_factory=list)
    online: Online | None = None

    #: The gain of each decision where there is no tracker. With 1, progress counts decisions.
    plain_gain: float = 0.0
    learnt: Learnt | None = None
    periods: Periods | None = None
    #: The rewards behind a cohort policy's first fit.
    opening: int = 0
    #: Each block's mean under a fixed prior, once an arm has been added. None stands for zeros.
    centres: Floats | None = None

    def is_over(self, rounds: int) -> bool:
        progress, limits = self.progress, self.limits
        passed = progress.gained_more_than(limits) or progress.warm_ups > limits.warm_ups
        return passed or rounds >= self.deadline

    def snapshot(self) -> "Epoch":
        """A copy that shares nothing that playing changes."""
        if self.online:
            return copy.deepcopy(self)
        tracker = self.tracker and replace(self.tracker, factor=self.tracker.factor.copy())
        progress = Progress.from_buffer_copy(self.progress)
        return replace(self, tracker=tracker, progress=progress, sample=self.sample[:])
