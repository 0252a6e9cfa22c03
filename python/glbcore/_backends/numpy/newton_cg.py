"""The penalised maximum likelihood estimate for sparse rows, by the Newton-CG method.

The objective is that of `newton`. Each step solves H·step = −g by preconditioned conjugate
gradients: roughly while the optimum is far, and more closely as it comes near.

Cost: O(non-zeros + n + d) for each pass.
Source: Nocedal and Wright, "Numerical Optimization" (2006), algorithms 5.3 and 7.1.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._model.families import Family
from ..._support.sparse_rows import SparseRows
from ..._support.types import Floats
from ..interface import Estimate
from .line_search import LOSS_ROUNDING, backtrack
from .preconditioner import Preconditioner
from .sparse_loss import Entries, Moments, hessian_times, moments_at

_MAX_ITERATIONS, _MAX_STEP_PRODUCTS, _MAX_PRODUCTS = 200, 1000, 20_000
_LOOSEST_FORCING = 0.1
_ROUGH = 1e-3
_RESIDUAL_ROUNDING = 1e-28


class _Step(NamedTuple):
    change: Floats
    products: int
    #: Whether the residual is small enough for this to be the last step.
    accurate: bool


def _conjugate_gradients(
    X: Entries,
    precondition: Callable[[Floats], Floats],
    ridge: Floats,
    theta: Floats,
    here: Moments,
    tolerance: float,
) -> _Step:
    change, residual = np.zeros_like(theta), -here.gradient
    direction = precondition(residual)
    squares, decrement, goal = float(residual @ direction), 0.0, tolerance * here.magnitude
    enough = squares * min(_LOOSEST_FORCING, squares / (here.magnitude or 1e-300))

    def is_proved() -> bool:
        errors = residual[ridge > 0] / ridge[ridge > 0]
        return bool(np.linalg.norm(errors) <= _ROUGH * np.linalg.norm(theta + change))

    for products in range(1, _MAX_STEP_PRODUCTS + 1):
        if squares <= _RESIDUAL_ROUNDING * here.magnitude:
            return _Step(change, products, True)
        image = hessian_times(X, here.slopes, direction) + ridge * direction
        if not 0 < (length := squares / (direction @ image)) < math.inf:
            break
        change += length * direction
        residual -= length * image
        decrement += float(length) * squares
        scaled = precondition(residual)
        last, squares = squares, float(residual @ scaled)

        if squares <= 0.1 * goal and is_proved():
            return _Step(change, products, True)
        if decrement > goal and goal < squares <= enough:
            break
        direction = scaled + squares / last * direction
    return _Step(change, products, False)


@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def fit_sparse(
    rows: SparseRows,
    responses: Floats,
    link: Family,
    ridge: Floats,
    start: Floats,
    tolerance: float,
    weights: Floats | None,
    offsets: Floats | None,
    with_hessian: bool,
    intercept: bool,
) -> Estimate:
    X = Entries(rows, intercept)

    def penalised(theta: Floats) -> Moments:
        """The diagonal stays without the ridge, as the preconditioner takes it."""
        loss, magnitude, gradient, *rest = moments_at(X, responses, link, theta, weights, offsets)
        penalty = 0.5 * float(theta @ (ridge * theta))
        return Moments(loss + penalty, magnitude + penalty, gradient + ridge * theta, *rest)

    def along(theta: Floats, step: Floats) -> Callable[[float], tuple[float, Moments]]:
        return lambda length: ((there := penalised(theta + length * step)).loss, there)

    theta, here = start.copy(), penalised(start)
    if start.any() and not here.loss <= (at_zero := penalised(0 * start)).loss:
        theta, here = 0 * start, at_zero

    preconditioner = Preconditioner(X, here.slopes)
    last_decrement, settled, fell, products, iterations = math.inf, False, True, 0, 0
    while True:
        precondition = preconditioner.at(here.diagonal, ridge)
        step = _conjugate_gradients(X, precondition, ridge, theta, here, tolerance)
        decrement, products = -float(step.change @ here.gradient), products + step.products
        # The decrements fall ever faster, which bounds the next one without a pass. A Hessian
        # stays where it was taken, so for that this one must be small itself.
        left = decrement if with_hessian else decrement * min(1, decrement / last_decrement)
        is_small = decrement == 0 or (settled and left <= tolerance * here.magnitude)
        if converged := step.accurate and is_small:
            theta += step.change
            break

        stalled = settled and not fell and decrement > 0.25 * last_decrement
        slack = LOSS_ROUNDING * here.magnitude
        if (
            stalled
            or iterations == _MAX_ITERATIONS
            or products >= _MAX_PRODUCTS
            or not (found := backtrack(here.loss, decrement, slack, along(theta, step.change)))
        ):
            converged = step.accurate and decrement <= 1e-6 * here.magnitude
            break
        length, there = found
        # One huge row can make the decrement tiny too early, so the Hessian must settle as well.
        moved = np.abs(there.diagonal - here.diagonal)
        settled = bool((moved <= 0.1 * (here.diagonal + ridge)).all())
        fell, last_decrement = there.loss < here.loss, decrement
        theta, here, iterations = theta + length * step.change, there, iterations + 1

    empty = np.empty((0, 0))
    matrix = X.matrix.gram(here.slopes) + np.diag(ridge) if with_hessian else empty
    return Estimate(theta, matrix, empty, iterations, converged)
