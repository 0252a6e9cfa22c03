"""Newton's step for a wide hierarchical model, without factoring a matrix.

If the features were uncorrelated, each would have an arrowhead of its own, with one number for each
block. That model gives the variances, and preconditions conjugate gradients for the step.
"""

import numpy as np

from .arrowhead import Expansion, Parameters, Penalty

_MAX_ITERATIONS = 30
_TOLERANCE = 5e-5


class RoughStep:
    """It has the attributes of a `NewtonStep`."""

    def __init__(self, here: Expansion, penalty: Penalty, guess: Parameters | None) -> None:
        self._here, self._penalty, self._weight = here, penalty, 1 / penalty.dispersion
        diagonals = np.array([hessian.diagonal() for hessian in here.hessians]).clip(min=0)
        self._own = 1 / (self._weight * diagonals + penalty.block)
        self._ties = self._own * penalty.block
        self.shift_variance = 1 / (self._weight * here.shift_curvature + penalty.shift)
        self.shared_variance = np.zeros_like(penalty.block)
        if len(penalty.shared):
            informed = (1 - self._ties).sum(axis=0)
            self.shared_variance = 1 / (penalty.shared + penalty.block * informed)
        self.block_variance = (self._own + (1 - self._ties) ** 2 * self.shared_variance).sum(axis=0)
        gradient = self._gradient()
        self.step = self._solved(gradient, guess or gradient.moved(gradient, -1.0))
        self.decrement = -_dot(gradient, self.step)

    def _solved(self, gradient: Parameters, step: Parameters) -> Parameters:
        residual = gradient.moved(self._times(step), 1.0)
        direction = self._preconditioned(residual)
        size = _dot(residual, direction)
        for _ in range(_MAX_ITERATIONS):
            if not size > _TOLERANCE * len(step.shared):
                break
            image = self._times(direction)
            if not (curvature := _dot(direction, image)) > 0:
                break
            step = step.moved(direction, -size / curvature)
            residual = residual.moved(image, -size / curvature)
            following = self._preconditioned(residual)
            before, size = size, _dot(residual, following)
            direction = following.moved(direction, size / before)
        return step

    def _gradient(self) -> Parameters:
        here, penalty = self._here, self._penalty
        prior = self._prior_times(here.point)
        prior.shared[: len(penalty.shared)] -= penalty.shared * penalty.shared_mean
        data = Parameters(np.array(here.gradients), 0 * prior.shared, here.shift_gradient)
        return prior.moved(data, self._weight)

    def _times(self, v: Parameters) -> Parameters:
        here, crossings = self._here, np.array(self._here.crossings)
        own = np.array([h @ block for h, block in zip(here.hessians, v.blocks, strict=True)])
        shifts = here.shift_curvature * v.shifts + np.einsum("kpj,kj->p", crossings, v.blocks)
        data = Parameters(own + v.shifts @ crossings, 0 * v.shared, shifts)
        return self._prior_times(v).moved(data, self._weight)

    def _prior_times(self, v: Parameters) -> Parameters:
        penalty = self._penalty
        pulls = penalty.block * (v.blocks - v.shared)
        shared = (
            penalty.shared * v.shared - pulls.sum(axis=0) if len(penalty.shared) else 0 * v.shared
        )
        return Parameters(pulls, shared, penalty.shift * v.shifts)

    def _preconditioned(self, r: Parameters) -> Parameters:
        shared = self.shared_variance * (r.shared + (self._ties * r.blocks).sum(axis=0))
        return Parameters(
            self._own * r.blocks + self._ties * shared, shared, self.shift_variance * r.shifts
        )


def _dot(a: Parameters, b: Parameters) -> float:
    return float(sum(np.vdot(x, y) for x, y in zip(a, b, strict=True)))
