"""What a learner hands to a backend, all of it plain arrays and numbers.

Parameters come in blocks: one for a shared model, or one for each arm. A positive definite
matrix A is held as its *factor*, the lower triangular W with A⁻¹ = WᵀW.
"""

import copy
import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ._decisions import Decision
from ._limits import MAX_ARMS
from ._links import Link
from ._types import Floats, record

if TYPE_CHECKING:
    from ._arm_sets import Batch

NEVER = 2**62


@dataclass(repr=False)
class Problem:
    """What stays the same over a policy's life."""

    dim: int
    link: Link
    #: Zero for a shared model.
    n_arms: int = 0
    #: The least probability of an available arm.
    floor: float = 0.0
    #: Whether features must have length at most one.
    unit_ball: bool = False
    key: int = 0

    decision_type = Decision

    @property
    def blocks(self) -> int:
        return self.n_arms or 1

    @property
    def total_dim(self) -> int:
        return self.blocks * self.dim

    @property
    def max_arms(self) -> int:
        return int(min(MAX_ARMS, (1 + 1e-12) / max(self.floor, 1e-300)))


@record
class Bound:
    """The interval x·θ ± width·‖Wx‖."""

    theta: Floats  # (blocks, dim)
    factor: Floats  # (blocks, dim, dim)
    width: Floats  # (blocks,)

    def widened(self, width: float) -> "Bound":
        return Bound(self.theta, self.factor, np.array([width] * len(self.theta), float))

    @staticmethod
    def prior(problem: Problem, ridge: float, width: float) -> "Bound":
        """θ = 0 and A = ridge·I."""
        factor = np.tile(np.eye(problem.dim) / math.sqrt(ridge), (problem.blocks, 1, 1))
        return Bound(np.zeros(factor.shape[:2]), factor, np.full(problem.blocks, width))


@record
class Mixture:
    """The softmax stages of a distributional design: stage i plays x ∝ ‖Wᵢx‖^(2·exponent)."""

    weights: Floats  # (stages,)
    factors: Floats  # (stages, blocks, dim, dim)
    exponent: float


@record
class Rule:
    """A map from arm sets to distributions. Its parts apply in this order."""

    #: Switching Criterion I: if some width·‖Wx‖ reaches one, play the largest.
    probe: Bound | None = None
    #: Each drops the arms whose upper bound is below the best lower bound.
    filters: tuple[Bound, ...] = ()
    #: Play the largest upper bound; with `on_mean`, the largest μ(x·θ) + width·‖Wx‖.
    index: Bound | None = None
    on_mean: bool = False
    #: Without an index, sample by a design on x·√(μ′(x·θ) / exp(min(cap, width·‖Wx‖))).
    scaling: Bound | None = None
    scaling_cap: float = 0.0
    #: Takes half of the probability from the G-optimal design.
    mixture: Mixture | None = None


@record
class Tracker:
    """Hₜ of Switching Criterion II. Each decision adds scale·μ′(x·θ)·xxᵀ to it, in place."""

    factor: Floats
    theta: Floats
    scale: float


@record
class Online:
    """The state of a baseline, whose step changes it and the rule's index in place."""

    kind: int
    #: S, the least and the greatest slope, the noise's scale, λ, δ and `exploration`.
    constants: Floats
    #: The lower triangle of the matrix whose factor the index holds, (blocks, dim, dim).
    matrix: Floats
    #: GLOC's own iterate and Σ z·x, (blocks, 2, dim).
    vectors: Floats
    #: The number of rewards, and two running terms of the width, (blocks, 3).
    sums: Floats


@record
class Stint:
    """A rule, and when to replace it.

    The runner counts, in `progress`: the gain in log det H of the decisions made; that of the
    decisions whose rewards have arrived; and Criterion I's decisions and rewards. A switch is due
    when an entry passes its limit, or at round `deadline`.
    """

    rule: Rule
    tracker: Tracker | None = None
    limits: Floats = field(default_factory=lambda: np.full(3, math.inf))
    deadline: int = NEVER
    progress: Floats = field(default_factory=lambda: np.zeros(3))
    #: For each block, a count of the data behind the last fit, by which the learner sees changes.
    fitted: Floats | None = None
    #: The ids of the decisions whose arm sets the learner wants kept, and those kept so far.
    sampled: range = range(0)
    sample: "list[Batch]" = field(default_factory=list)
    online: Online | None = None

    def snapshot(self) -> "Stint":
        """A copy that shares nothing that playing changes."""
        if self.online is not None:
            return copy.deepcopy(self)
        tracker = self.tracker and replace(self.tracker, factor=self.tracker.factor.copy())
        return replace(self, tracker=tracker, progress=self.progress.copy(), sample=self.sample[:])
