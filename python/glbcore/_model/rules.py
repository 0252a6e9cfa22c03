"""Rules, which map an arm set to a distribution over its arms.

Parameters come in blocks: one for a shared model, or one for each arm. A positive definite
matrix A is held as its *factor*, the lower triangular W with A⁻¹ = WᵀW.
"""

import math

import numpy as np

from .._support.types import Floats, record
from .problem import Problem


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
