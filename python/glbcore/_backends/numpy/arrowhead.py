"""The loss of a hierarchical model, and its Newton step by a Schur complement."""

from typing import NamedTuple

import numpy as np

from ..._model.families import Family
from ..._support.types import Floats
from .cholesky import force_factor
from .loss import gram
from .standard_features import BlockRows


class Parameters(NamedTuple):
    blocks: Floats
    #: θ₀, or the blocks' fixed prior mean if they are not pooled.
    shared: Floats
    shifts: Floats

    def moved(self, step: "Parameters", length: float) -> "Parameters":
        return Parameters._make(a + length * b for a, b in zip(self, step, strict=True))


class Expansion:
    """The data's loss around one point, for a dispersion of 1."""

    def __init__(self, data: list[BlockRows], link: Family, point: Parameters) -> None:
        self.point, periods = point, np.arange(len(point.shifts))
        self.gradients, self.hessians, self.crossings = [], [], []
        self.shift_gradient, self.shift_curvature = np.zeros((2, len(periods)))
        self.loss = self.magnitude = self.squares = 0.0
        #: The sum for each block.
        self.slopes: list[float] = []
        for rows, theta in zip(data, point.blocks, strict=True):
            member = periods[:, None] == rows.periods
            with np.errstate(over="ignore", invalid="ignore"):
                z = rows.times(theta) + point.shifts @ member
                terms = link.terms(z, rows.rewards)
                losses, residuals, slopes = (rows.weights * term for term in terms)
                misses = rows.summarised @ theta - rows.targets
                self.gradients.append(rows.total(residuals) + misses @ rows.summarised)
                self.hessians.append(rows.gram(slopes) + gram(rows.summarised, None))
                self.crossings.append(rows.totals(member * slopes))
                self.shift_gradient += member @ residuals
                self.shift_curvature += member @ slopes
                self.loss += float(losses.sum() + 0.5 * misses @ misses)
                self.magnitude += float(np.abs(losses).sum())
                self.magnitude += float(np.abs(misses) @ (np.abs(misses) + np.abs(rows.targets)))
                self.squares += float(residuals @ terms[1])
                self.slopes.append(float(slopes.sum()))


class Penalty(NamedTuple):
    """The prior, as the precision of each parameter."""

    block: Floats
    #: These two are empty unless the blocks are pooled.
    shared: Floats
    shared_mean: Floats
    shift: float
    dispersion: float

    def at(self, point: Parameters) -> float:
        own = ((point.blocks - point.shared) ** 2 @ self.block).sum()
        shared = (point.shared[: len(self.shared)] - self.shared_mean) ** 2 @ self.shared
        return 0.5 * float(own + shared + self.shift * point.shifts @ point.shifts)


class NewtonStep:
    """With the posterior variances: of the blocks less θ₀, summed; of θ₀; and of the shifts."""

    def __init__(self, here: Expansion, penalty: Penalty) -> None:
        point, weight, pooled = here.point, 1 / penalty.dispersion, len(penalty.shared)
        pulls = penalty.block * (point.blocks - point.shared)
        own = weight * np.array(here.gradients) + pulls
        factors = np.array(
            [force_factor(weight * h + np.diag(penalty.block)) for h in here.hessians]
        )
        inverses = factors.swapaxes(1, 2) @ factors
        alone = np.einsum("kij,kj->ki", inverses, own)

        # The common parameters are θ₀ and then the shifts. `ties` is their Hessian with each block.
        to_shared = np.tile(-np.diag(penalty.block)[:pooled], (len(own), 1, 1))
        ties = np.concatenate([to_shared, weight * np.array(here.crossings)], axis=1)
        responses = ties @ inverses
        shared = penalty.shared * (point.shared[:pooled] - penalty.shared_mean)
        shifts = weight * here.shift_gradient + penalty.shift * point.shifts
        gradient = np.r_[shared - pulls.sum(axis=0)[:pooled], shifts]
        gradient -= np.einsum("kci,ki->c", responses, own)
        diagonal = np.r_[
            penalty.shared + len(own) * penalty.block[:pooled],
            weight * here.shift_curvature + penalty.shift,
        ]
        schur = np.diag(diagonal) - (responses @ ties.swapaxes(1, 2)).sum(axis=0)
        factor = force_factor(schur) if len(schur) else schur
        move = -(factor @ gradient) @ factor

        shared_step = move[:pooled] if pooled else np.zeros_like(point.shared)
        self.step = Parameters(-alone - move @ responses, shared_step, move[pooled:])
        self.decrement = float((own * alone).sum() - move @ gradient)
        responses[:, :pooled] += np.eye(pooled, own.shape[1])
        through_common = ((factor @ responses) ** 2).sum(axis=(0, 1))
        self.block_variance = (factors**2).sum(axis=(0, 1)) + through_common
        self.shared_variance, self.shift_variance = np.split((factor**2).sum(axis=0), [pooled])
