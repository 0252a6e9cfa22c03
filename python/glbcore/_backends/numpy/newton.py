"""The penalised maximum likelihood estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.families import Family
from ..._support.types import Floats, Integers
from ..interface import Estimate
from .factor import gram, log_det, try_factor, update_factor

LOSS_ROUNDING = 1e-14
_MAX_ITERATIONS = 500
_THINNING = 8


class Point(NamedTuple):
    """The penalised loss at θ, with its derivatives."""

    loss: float
    #: The sum of the terms' sizes, which sets the size of the loss's rounding error.
    magnitude: float
    gradient: Floats
    hessian: Floats
    theta: Floats
    slopes: Floats


def evaluate(rows: Floats, y: Floats, link: Family, ridge: float, theta: Floats) -> Point:
    with np.errstate(over="ignore", invalid="ignore"):
        losses, residuals, slopes = link.terms(rows @ theta, y)
        penalty = 0.5 * ridge * float(theta @ theta)
        return Point(
            float(losses.sum()) + penalty,
            float(np.abs(losses).sum()) + penalty,
            residuals @ rows + ridge * theta,
            gram(rows, slopes) + ridge * np.eye(len(theta)),
            theta,
            slopes,
        )


def hessian_factor(hessian: Floats, rows: Floats, slopes: Floats, ridge: float) -> Floats:
    """Rebuilt row by row where the matrix has lost the ridge to rounding."""
    if (factor := try_factor(hessian)) is None:
        factor = np.eye(len(hessian)) / math.sqrt(ridge)
        for x, slope in zip(rows, slopes, strict=True):
            update_factor(factor, x, slope)
    return factor


def curvature_factor(
    rows: Floats, picks: Integers | None, theta: Floats, link: Family, ridge: float
) -> Floats:
    rows = rows if picks is None else rows[picks]
    slopes = link.slope(rows @ theta)
    return hessian_factor(gram(rows, slopes) + ridge * np.eye(len(theta)), rows, slopes, ridge)


def backtrack(
    value: float, descent: float, slack: float, point_at: Callable[[float], Point]
) -> tuple[float, Point] | None:
    """The first step length at which the loss has fallen enough, and the point there."""
    length = 1.0
    for _ in range(100):
        point = point_at(length)
        rise = point.loss - value
        if rise <= slack - 1e-4 * length * descent:
            return length, point
        parabola = 0.5 * length * descent / (rise + length * descent)
        length *= min(max(parabola, 0.1), 0.5) if math.isfinite(parabola) else 0.1
    return None


def fit(
    rows: Floats,
    responses: Floats,
    picks: Integers | None,
    link: Family,
    ridge: float,
    start: Floats | None,
    tolerance: float,
) -> Estimate:
    if picks is not None:
        rows, responses = rows[picks], responses[picks]
    zero = np.zeros(rows.shape[1])

    def at(theta: Floats) -> Point:
        return evaluate(rows, responses, link, ridge, theta)

    def along(theta: Floats, step: Floats) -> Callable[[float], Point]:
        return lambda length: at(theta + length * step)

    if start is None and len(rows) >= _THINNING * max(256, 20 * len(zero)):
        group = np.arange(len(rows) // _THINNING)
        thinned = group * _THINNING + group**2 // 3 % _THINNING
        start = fit(rows, responses, thinned, link, ridge, None, 1e-3).theta
    here = at(zero if start is None else start)
    if start is not None and not here.loss <= len(rows) * link.terms(zero[:1], 0.0)[0][0]:
        here = at(zero)

    last_log_det = last_decrement = last_loss = math.inf
    iterations = 0
    while True:
        factor = hessian_factor(here.hessian, rows, here.slopes, ridge)
        half = factor @ here.gradient
        step, decrement, new_log_det = -half @ factor, float(half @ half), log_det(factor)
        settled = abs(new_log_det - last_log_det) < 0.1
        if decrement == 0 or (settled and decrement <= tolerance * here.magnitude):
            return Estimate(here.theta + step, here.hessian, factor, iterations, True)

        stalled = settled and here.loss >= last_loss and decrement > 0.25 * last_decrement
        slack = LOSS_ROUNDING * here.magnitude
        if (
            stalled
            or iterations == _MAX_ITERATIONS
            or not (found := backtrack(here.loss, decrement, slack, along(here.theta, step)))
        ):
            converged = decrement <= 1e-6 * here.magnitude
            return Estimate(here.theta.copy(), here.hessian, factor, iterations, converged)
        last_log_det, last_decrement, last_loss = new_log_det, decrement, here.loss
        here = found[1]
        iterations += 1
