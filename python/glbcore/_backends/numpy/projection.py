"""The projection of an estimate θ₀ onto a confidence ellipsoid {center + Wᵀu : ‖u‖ ≤ radius}.

    convex      minimise the penalised loss over the ellipsoid
    nonconvex   from there, minimise rᵀH(θ)⁻¹r,   where r = g(θ) − g(θ₀),
                g(θ) = Σ μ(x·θ)·x + ridge·θ,   and H = dg/dθ

Both are solved by Newton's method in the coordinates u, where the region is a ball.

Cost: O(nd² + d³) for each step.
Source: the problems are those of Sawarni, Das, Barman and Sinha (2024). The solver is ours.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._model.families import Family
from ..._support.types import Floats
from ..interface import Estimate
from .cholesky import invert_lower, try_factor
from .line_search import LOSS_ROUNDING, backtrack
from .loss import Point, hessian_factor, penalised_loss
from .trust_region import solve_on_ball

_MAX_ITERATIONS = 200


def _mismatch(
    rows: Floats, link: Family, ridge: float, target: Floats
) -> Callable[[Floats], Point]:
    """θ ↦ rᵀH(θ)⁻¹r with r = g(θ) − g(target), its gradient, and a convex model's Hessian."""
    means = link.mean(rows @ target)

    def at(theta: Floats) -> Point:
        point = penalised_loss(rows, means, link, ridge, theta)
        if not math.isfinite(point.loss):
            return point._replace(loss=math.inf)
        factor = hessian_factor(point.hessian, rows, point.slopes, ridge)
        residual = point.gradient - ridge * target
        half = factor @ residual
        s, z, step = rows @ (half @ factor), rows @ theta, 1e-4
        above, below = link.slope(z + step), link.slope(z - step)
        second = (above - below) / (2 * step)
        third = (above - 2 * point.slopes + below) / step**2

        t = (rows.T * (second * s)) @ rows
        squared, common = (factor @ t).T @ (factor @ t), 2 * (point.hessian - t)
        hessian = common + 2 * squared - (rows.T * (third * s * s)) @ rows
        if try_factor(hessian) is None:
            hessian = common + 0.5 * squared
        value, gradient = float(half @ half), 2 * residual - (second * s * s) @ rows
        return Point(value, value, gradient, hessian, theta, point.slopes)

    return at


class _ConstrainedNewton:
    def __init__(self, center: Floats, factor: Floats, radius: float, outside: Floats) -> None:
        self._center, self._factor, self._radius = center, factor, radius
        self.u = (outside - center) @ invert_lower(factor)
        self.u *= radius / max(math.sqrt(self.u @ self.u), radius)
        self.iterations = 0

    def theta(self, move: Floats | float = 0.0) -> Floats:
        return self._center + (self.u + move) @ self._factor

    def minimise(self, objective: Callable[[Floats], Point]) -> bool:
        def along(step: Floats) -> Callable[[float], tuple[float, Point]]:
            return lambda length: ((point := objective(self.theta(length * step))).loss, point)

        here = objective(self.theta())
        if not math.isfinite(here.loss):
            return False
        for _ in range(_MAX_ITERATIONS):
            curvature = self._factor @ here.hessian @ self._factor.T
            gradient = self._factor @ here.gradient
            step = solve_on_ball(curvature, curvature @ self.u - gradient, self._radius) - self.u
            descent = -float(gradient @ step)
            scale = here.magnitude + float(np.linalg.norm(gradient) * np.linalg.norm(self.u))
            if descent <= 1e-12 * scale:
                if along(step)(1.0)[0] <= here.loss + LOSS_ROUNDING * scale:
                    self.u += step
                return True
            found = backtrack(here.loss, descent, 0.0, along(step))
            if not found or np.array_equal(self.u + found[0] * step, self.u):
                return descent <= 1e-6 * scale
            self.u += found[0] * step
            here = found[1]
            self.iterations += 1
        return False


def project(
    rows: Floats,
    responses: Floats,
    link: Family,
    ridge: float,
    theta: Floats,
    center: Floats,
    factor: Floats,
    radius: float,
    convex: bool,
) -> Estimate:
    def loss(point: Floats) -> Point:
        return penalised_loss(rows, responses, link, ridge, point)

    solver = _ConstrainedNewton(center, factor, radius, theta)
    if not loss(solver.theta()).loss <= loss(center).loss:
        solver.u[:] = 0.0
    converged = solver.minimise(loss)
    if not convex:
        converged = solver.minimise(_mismatch(rows, link, ridge, theta))
    end = loss(solver.theta())
    end_factor = hessian_factor(end.hessian, rows, end.slopes, ridge)
    return Estimate(end.theta, end.hessian, end_factor, solver.iterations, converged)
