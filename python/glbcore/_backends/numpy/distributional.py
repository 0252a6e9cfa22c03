"""Learning a distributional design, which explores arm sets that are drawn from one distribution.

    a stage plays x with a chance in proportion to (xᵀU⁻¹x)^exponent

Each sampled set adds its expected xxᵀ to U, and a new stage begins whenever log det U has gained
`stage_growth`. Outlying sets and short stages are dropped: docs/algorithms.md has the steps.

Cost: a G-optimal design for each of the n sets, and about O(nKd²) for each stage.
Source: Ruan, Yang and Zhou (arXiv 2007.01980).
"""

import itertools
import math

import numpy as np

from ..._support.types import Booleans, Floats, Integers
from .cholesky import force_factor
from .g_optimal import DESIGN_TOLERANCE, g_optimal_design
from .logdet import log_det
from .loss import gram
from .quadratic_form import quadratic_forms
from .softmax import independent_design, power_softmax


class _Sets:
    """Arm sets with a probability for each arm. Matrices are stacks of diagonal blocks."""

    def __init__(self, rows: Floats, offsets: Integers, blocks: Integers, n_blocks: int) -> None:
        self.rows, self.offsets, self.blocks, self.n_blocks = rows, offsets, blocks, n_blocks
        self.count = len(offsets) - 1
        self.weights: Floats = np.zeros(len(rows))

    def subset(self, keep: Booleans) -> "_Sets":
        sizes = np.diff(self.offsets)
        arms, offsets = np.repeat(keep, sizes), np.concatenate(([0], sizes[keep].cumsum()))
        kept = _Sets(self.rows[arms], offsets, self.blocks[arms], self.n_blocks)
        kept.weights = self.weights[arms]
        return kept

    def moments(self, first: int, length: int) -> Floats:
        """Σ weight·xxᵀ over `length` sets from `first`, wrapping round once."""
        first %= self.count
        if (spill := first + length - self.count) > 0:
            return self.moments(first, length - spill) + self.moments(0, spill)
        span = slice(self.offsets[first], self.offsets[first + length])
        rows, weights, blocks = self.rows[span], self.weights[span], self.blocks[span]
        if self.n_blocks == 1:
            return gram(rows, weights)[None]
        return np.array(
            [gram(rows[blocks == b], weights[blocks == b]) for b in range(self.n_blocks)]
        )

    def variances(self, factors: Floats) -> Floats:
        if self.n_blocks == 1:
            return quadratic_forms(factors[0], self.rows)
        result = np.empty(len(self.rows))
        for block, factor in enumerate(factors):
            result[self.blocks == block] = quadratic_forms(factor, self.rows[self.blocks == block])
        return result


def _factors(stack: Floats) -> Floats:
    return np.array([force_factor(block) for block in stack])


def _core_set(sets: _Sets, ridge: Floats, total_dim: int) -> _Sets:
    """Drop the sets with an arm that the others leave almost unexplored."""
    limit, count = float(total_dim) ** 6, sets.count
    while True:
        scores = sets.variances(_factors(ridge + sets.moments(0, sets.count) / count))
        worst = np.maximum.reduceat(scores, sets.offsets[:-1])
        if worst.max() <= limit or worst.min() > limit / 2:
            return sets
        sets = sets.subset(worst <= limit / 2)


def _run_stage(sets: _Sets, u: Floats, position: int, steps_left: int, growth: float) -> int:
    """Add sets to `u`, in place, until its log det has gained `growth`; return how many."""
    limit = log_det(_factors(u)) + growth
    cycle = sets.moments(0, sets.count)
    cycles, too_many = 0, (steps_left - 1) // sets.count + 1
    while too_many - cycles > 1:
        middle = (cycles + too_many) // 2
        if log_det(_factors(u + middle * cycle)) <= limit:
            cycles = middle
        else:
            too_many = middle
    u += cycles * cycle

    added, too_many = 0, min(sets.count, steps_left - cycles * sets.count)
    while too_many - added > 1:
        middle = (added + too_many) // 2
        trial = u + sets.moments(position + added, middle - added)
        if log_det(_factors(trial)) <= limit:
            u[:], added = trial, middle
        else:
            too_many = middle
    u += sets.moments(position + added, 1)
    return cycles * sets.count + added + 1


def learn_mixture(
    rows: Floats,
    offsets: Integers,
    blocks: Integers | None,
    n_blocks: int,
    ridge: float,
    exponent: float,
    stage_growth: float,
) -> tuple[Floats, Floats]:
    sets = _Sets(
        rows, offsets, np.zeros(len(rows), np.int64) if blocks is None else blocks, n_blocks
    )
    for start, stop in itertools.pairwise(offsets):
        arms = rows[start:stop]
        sets.weights[start:stop] = (
            g_optimal_design(arms, DESIGN_TOLERANCE)[0]
            if blocks is None
            else independent_design(np.einsum("ij,ij->i", arms, arms))
        )
    total_dim, ridge_matrix = n_blocks * rows.shape[1], ridge * np.eye(rows.shape[1])
    sets = _core_set(sets, ridge_matrix, total_dim)

    cycles = min(max(1, math.ceil(2 * total_dim**2 * math.log2(total_dim))), 10**18 // sets.count)
    steps = cycles * sets.count
    u = steps * ridge_matrix + 0.5 * cycles * sets.moments(0, sets.count)
    lengths, stages, done = [], [], 0
    while done < steps:
        stages.append(_factors(u))
        sets.weights = power_softmax(sets.variances(stages[-1]), sets.offsets, exponent)
        lengths.append(_run_stage(sets, u, done % sets.count, steps - done, stage_growth))
        done += lengths[-1]

    weights = np.array(lengths, float)
    long = weights >= min(sets.count, max(lengths))
    return weights[long] / weights[long].sum(), np.array(stages)[long]
