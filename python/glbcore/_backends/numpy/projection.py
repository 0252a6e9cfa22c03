"""Both projections, by Newton's method in the coordinates where the region is a ball."""

import math
from collections.abc import Callable

import numpy as np

from ..._model.families import Family
from ..._support.types import Floats
from ..interface import Estimate
from .newton import LOSS_ROUNDING, Point, backtrack, evaluate, hessian_factor
from .sherman_morrison import force_factor, invert_lower, try_factor

_MAX_ITERATIONS = 200


def solve_on_ball(a: Floats, b: Floats, radius: float) -> Floats:
    """Minimise uᵀAu/2 − b·u over ‖u‖ ≤ radius (Moré and Sorensen, 1983)."""
    shift = max(0.0, math.sqrt(b @ b) / radius - a.trace())
    for _ in range(100):
        factor = force_factor(a + shift * np.eye(len(b)))
        u = (factor @ b) @ factor
        length = math.sqrt(u @ u)
        if length <= radius * (1 + 1e-12):
            break
        half = factor @ u
        shift += (length / radius - 1) * length**2 / (half @ half)
    return u * (radius / max(length, radius))


def _mismatch(
    rows: Floats, link: Family, ridge: float, target: Floats
) -> Callable[[Floats], Point]:
    """θ ↦ rᵀH(θ)⁻¹r with r = g(θ) − g(target), its gradient, and a convex model's Hessian."""
    means = link.mean(rows @ target)

    def at(theta: Floats) -> Point:
        point = evaluate(rows, means, link, ridge, theta)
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
        def along(step: Floats) -> Callable[[float], Point]:
            return lambda length: objective(self.theta(length * step))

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
                if along(step)(1.0).loss <= here.loss + LOSS_ROUNDING * scale:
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
        return evaluate(rows, responses, link, ridge, point)

    descent = _ConstrainedNewton(center, factor, radius, theta)
    if not loss(descent.theta()).loss <= loss(center).loss:
        descent.u[:] = 0.0
    converged = descent.minimise(loss)
    if not convex:
        converged = descent.minimise(_mismatch(rows, link, ridge, theta))
    end = loss(descent.theta())
    end_factor = hessian_factor(end.hessian, rows, end.slopes, ridge)
    return Estimate(end.theta, end.hessian, end_factor, descent.iterations, converged)
