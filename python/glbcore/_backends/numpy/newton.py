"""The penalised maximum likelihood estimate, by Newton's method with a line search.

    minimise   Σ [b(x·θ) − y·x·θ] + ridge/2·‖θ‖²,   where b′ = μ
    gradient   g = Σ (μ(x·θ) − y)·x + ridge·θ
    Hessian    H = Σ μ′(x·θ)·xxᵀ + ridge·I
    step       θ ← θ − t·H⁻¹g,   until the decrement gᵀH⁻¹g is tiny

Cost: O(nd² + d³) for each step.
Source: Boyd and Vandenberghe, "Convex Optimization" (2004), section 9.5.
"""

import math
from collections.abc import Callable

import numpy as np

from ..._model.families import Family
from ..._support.types import Floats, Integers
from ..interface import Estimate
from .line_search import LOSS_ROUNDING, backtrack
from .logdet import log_det
from .loss import Point, hessian_factor, penalised_loss

_MAX_ITERATIONS = 500
_THINNING = 8


def fit(
    rows: Floats,
    responses: Floats,
    picks: Integers | None,
    link: Family,
    ridge: float | Floats,
    start: Floats | None,
    tolerance: float,
    weights: Floats | None = None,
    offsets: Floats | None = None,
    hessian: bool = True,
) -> Estimate:
    """It always gives the Hessian. The core's L-BFGS steps only save time, so it has none."""
    if picks is not None:
        rows, responses = rows[picks], responses[picks]
        weights, offsets = (a if a is None else a[picks] for a in (weights, offsets))

    rows, zero = rows.astype(np.float64, copy=False), np.zeros(rows.shape[1])
    extras = 1.0 if weights is None else weights, 0.0 if offsets is None else offsets

    def at(theta: Floats) -> Point:
        return penalised_loss(rows, responses, link, ridge, theta, *extras)

    def loss_at_zero() -> float:
        if weights is None and offsets is None:
            return len(rows) * link.terms(zero[:1], 0.0)[0].item()
        return at(zero).loss

    if start is None and len(rows) >= _THINNING * max(256, 20 * len(zero)):
        group = np.arange(len(rows) // _THINNING)
        thinned = group * _THINNING + group**2 // 3 % _THINNING
        # Fewer rows may not determine a coefficient that has no ridge.
        firm = np.where(ridge > 0, ridge, 1e-3)
        start = fit(rows, responses, thinned, link, firm, None, 1e-3, weights, offsets).theta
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
    def along(theta: Floats, step: Floats) -> Callable[[float], tuple[float, Point]]:
        return lambda length: ((point := at(theta + length * step)).loss, point)

    last_log_det = last_decrement = last_loss = math.inf
    iterations = 0
    while True:
        factor = factor_of(here)
        half = factor @ here.gradient
        step, decrement, new_log_det = -half @ factor, float(half @ half), log_det(factor)
        # One huge row can make the decrement tiny too early, so the Hessian must settle as well.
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
