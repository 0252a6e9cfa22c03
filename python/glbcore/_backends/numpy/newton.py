"""The penalised maximum likelihood estimate."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._model.families import Family
from ..._support import checks
from ..._support.types import Floats, Integers
from ..interface import Estimate, Loss
from .sherman_morrison import gram, log_det, sherman_morrison, try_factor

LOSS_ROUNDING = 1e-14
_MAX_ITERATIONS = 500
_THINNING = 8
_Found = TypeVar("_Found")


class Point(NamedTuple):
    """The penalised loss at θ, with its derivatives."""

    loss: float
    #: The sum of the terms' sizes, which sets the size of the loss's rounding error.
    magnitude: float
    gradient: Floats
    hessian: Floats
    theta: Floats
    slopes: Floats


def evaluate(
    rows: Floats,
    y: Floats,
    link: Family,
    ridge: float,
    theta: Floats,
    weights: Floats | float = 1.0,
    offsets: Floats | float = 0.0,
) -> Point:
    with np.errstate(over="ignore", invalid="ignore"):
        losses, residuals, slopes = (weights * t for t in link.terms(rows @ theta + offsets, y))
        penalty = 0.5 * ridge * float(theta @ theta)
        return Point(
            float(losses.sum()) + penalty,
            float(np.abs(losses).sum()) + penalty,
            residuals @ rows + ridge * theta,
            gram(rows, slopes) + ridge * np.eye(len(theta)),
            theta,
            slopes,
        )


def loss_around(
    rows: Floats,
    responses: Floats,
    link: Family,
    theta: Floats,
    weights: Floats | None,
    offsets: Floats | None,
) -> Loss:
    extras = 1.0 if weights is None else weights, 0.0 if offsets is None else offsets
    here = evaluate(rows.astype(np.float64, copy=False), responses, link, 0.0, theta, *extras)
    return Loss(here.loss, here.magnitude, here.gradient, here.hessian)


def hessian_factor(hessian: Floats, rows: Floats, slopes: Floats, ridge: float) -> Floats:
    """Rebuilt row by row where the matrix has lost the ridge to rounding."""
    if (factor := try_factor(hessian)) is None:
        factor = np.eye(len(hessian)) / math.sqrt(ridge)
        for x, slope in zip(rows, slopes, strict=True):
            sherman_morrison(factor, x, slope)
    return factor


def curvature_factor(
    rows: Floats, picks: Integers | None, theta: Floats, link: Family, ridge: float
) -> Floats:
    rows = rows if picks is None else rows[picks]
    slopes = link.slope(rows @ theta)
    return hessian_factor(gram(rows, slopes) + ridge * np.eye(len(theta)), rows, slopes, ridge)


def grow_factor(factor: Floats, rows: Floats, theta: Floats, link: Family, weights: Floats) -> None:
    for x, weight in zip(rows, weights * link.slope(rows @ theta), strict=True):
        sherman_morrison(factor, x, weight)


def search(
    value: float, descent: float, slack: float, try_length: Callable[[float], tuple[float, _Found]]
) -> tuple[float, _Found] | None:
    """The first step length at which the loss has fallen enough, and what was found there."""
    length = 1.0
    for _ in range(100):
        loss, found = try_length(length)
        rise = loss - value
        if rise <= slack - 1e-4 * length * descent:
            return length, found
        parabola = 0.5 * length * descent / (rise + length * descent)
        length *= min(max(parabola, 0.1), 0.5) if math.isfinite(parabola) else 0.1
    return None


def backtrack(
    value: float, descent: float, slack: float, point_at: Callable[[float], Point]
) -> tuple[float, Point] | None:
    return search(value, descent, slack, lambda length: ((p := point_at(length)).loss, p))


def fit(
    rows: Floats,
    responses: Floats,
    picks: Integers | None,
    link: Family,
    ridge: float,
    start: Floats | None,
    tolerance: float,
    weights: Floats | None = None,
    offsets: Floats | None = None,
    hessian: bool = True,
    limit: float = 0.0,
) -> Estimate:
    """Newton's method alone. The core's quasi-Newton steps only save time."""
    if picks is not None:
        rows, responses = rows[picks], responses[picks]
        weights, offsets = (a if a is None else a[picks] for a in (weights, offsets))
    if limit and not checks.all_within(rows.reshape(-1), -limit, limit):
        raise ValueError("a feature is out of range")
    rows, zero = rows.astype(np.float64, copy=False), np.zeros(rows.shape[1])
    extras = 1.0 if weights is None else weights, 0.0 if offsets is None else offsets

    def at(theta: Floats) -> Point:
        return evaluate(rows, responses, link, ridge, theta, *extras)

    def loss_at_zero() -> float:
        if weights is None and offsets is None:
            return len(rows) * link.terms(zero[:1], 0.0)[0].item()
        return at(zero).loss

    if start is None and len(rows) >= _THINNING * max(256, 20 * len(zero)):
        group = np.arange(len(rows) // _THINNING)
        thinned = group * _THINNING + group**2 // 3 % _THINNING
        start = fit(rows, responses, thinned, link, ridge, None, 1e-3, weights, offsets).theta
    here = at(zero if start is None else start)
    if start is not None and not here.loss <= loss_at_zero():
        here = at(zero)
    return minimise(at, here, lambda p: hessian_factor(p.hessian, rows, p.slopes, ridge), tolerance)


def minimise(
    at: Callable[[Floats], Point],
    here: Point,
    factor_of: Callable[[Point], Floats],
    tolerance: float,
) -> Estimate:
    def along(theta: Floats, step: Floats) -> Callable[[float], Point]:
        return lambda length: at(theta + length * step)

    last_log_det = last_decrement = last_loss = math.inf
    iterations = 0
    while True:
        factor = factor_of(here)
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
