"""Rules, which map an arm set to a distribution over its arms.

Parameters come in blocks: one for a shared model, or one for each arm. A positive definite
matrix A is held as its *factor*, the lower triangular W with A⁻¹ = WᵀW.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.types import Booleans, Floats, Integers, record
from .problem import Problem


@record
class ItemEffects:
    """What a mixed model has learnt besides θ. The arrays by item are indexed by its slot."""

    #: Each item's own effect on x·θ.
    mean: Floats
    #: Its posterior variance.
    variance: Floats
    #: The variance that the rule goes by, which counts pending decisions. A new item's comes last.
    rule_variance: Floats
    #: The prior variance of each group of features, and last that of an item's effect.
    prior: Floats
    dispersion: float
    #: The history's decisions and rewards, together, when θ was last fitted.
    events: int
    #: To save work: which rows the history began with, and their slots and x·θ.
    rows: tuple[tuple[int, int], Integers, Floats] | None = None


@record
class Bound:
    """The interval x·θ ± width·‖Wx‖."""

    theta: Floats  # (blocks, dim)
    factor: Floats  # (blocks, dim, dim)
    width: Floats  # (blocks,)
    #: The factor of the rewarded rows alone, if pending decisions have narrowed `factor`.
    settled: Floats | None = None
    #: Only `Bandit` reads these. It hands each item's effect to the rule as two features.
    effects: ItemEffects | None = None

    def predictors(self, x: Floats) -> Floats:
        """x·θ for each of n contexts or n arm sets, and each arm: (n, K)."""
        return x @ self.theta[0] if x.ndim == 3 else x @ self.theta.T

    def widened(self, width: float) -> "Bound":
        widths = np.array([width] * len(self.theta), float)
        return Bound(self.theta, self.factor, widths, self.settled, self.effects)

    @staticmethod
    def prior(problem: Problem, ridge: float, width: float) -> "Bound":
        """θ = 0 and A = ridge·I."""
        factor = np.zeros((problem.blocks, problem.dim, problem.dim))
        factor.reshape(problem.blocks, -1)[:, :: problem.dim + 1] = 1 / math.sqrt(ridge)
        return Bound(np.zeros(factor.shape[:2]), factor, np.full(problem.blocks, width))


@record
class Mixture:
    """The softmax stages of a distributional design: stage i plays x ∝ ‖Wᵢx‖^(2·exponent)."""

    weights: Floats  # (stages,)
    factors: Floats  # (stages, blocks, dim, dim)
    exponent: float


@record
class OutlierBounds:
    """A feature of a context that is further than `reach` from `typical` counts as typical."""

    typical: Floats  # (dim,)
    reach: Floats  # (dim,)

    def are_in(self, rows: Floats) -> Booleans:
        return np.asarray((np.abs(rows - self.typical) > self.reach).any(axis=1))

    def replaced(self, contexts: Floats) -> Floats:
        return np.where(np.abs(contexts - self.typical) > self.reach, self.typical, contexts)


class Objective(NamedTuple):
    """An arm's net reward is sign·μ(x·θ) − cost."""

    #: −1 where lower rewards are better.
    sign: float
    #: One for each arm.
    costs: Floats


@record
class Rule:
    """A map from arm sets to distributions. Its parts apply in this order."""

    #: Only with a model per arm.
    outliers: OutlierBounds | None = None
    #: Switching Criterion I: if some width·‖Wx‖ reaches one, play the largest.
    warm_up: Bound | None = None
    #: Each drops the arms whose upper bound is below the best lower bound.
    eliminations: tuple[Bound, ...] = ()
    #: Play the largest upper bound; with `on_mean`, the largest μ(x·θ) + width·‖Wx‖.
    ucb: Bound | None = None
    on_mean: bool = False
    #: Without that, Maillard sampling. All blocks have the same width.
    maillard: Bound | None = None
    #: Without either, sample by a design on x·√(μ′(x·θ) / exp(min(cap, width·‖Wx‖))).
    scaling: Bound | None = None
    scaling_cap: float = 0.0
    #: Takes half of the probability from the G-optimal design.
    mixture: Mixture | None = None

    @property
    def main_bound(self) -> Bound | None:
        """The one that a practical learner has fitted."""
        return self.ucb or self.maillard or self.scaling

    def seen(self, features: Floats) -> Floats:
        """The features that the other parts go by."""
        return features if self.outliers is None else self.outliers.replaced(features)
