"""`fit_glm` for rows that are never all in memory: Newton's method on their summed moments."""

import functools
from typing import Any

import numpy as np

from .. import _backends
from .._backends.interface import Estimate, Loss
from .._backends.numpy.cholesky import force_factor
from .._backends.numpy.loss import Point
from .._backends.numpy.newton import minimise
from .._model.families import Family
from .._support import checks, parts
from .._support.limits import MAX_REWARD
from .._support.types import ArrayLike, Floats
from .._support.warnings import silenced
from ._fit_in_memory import Model
from ._penalty import column_squares, mean_outcome, outcome_sums, ridges

_MAX_WEIGHT = 1e15
_TOLERANCE = 1e-17


def check_outcomes(
    family: Family, count: int, y: ArrayLike, weights: ArrayLike, offset: ArrayLike, first: int = 0
) -> tuple[Floats, Floats | None, Floats | None]:
    def checked(name: str, value: ArrayLike, low: float, high: float, remedy: str) -> Floats | None:
        name = parts.named(name, first)
        return (
            value
            if value is None
            else checks.within(name, checks.floats(name, value, (count,)), low, high, remedy)
        )

    return (
        family.check_rewards(parts.named("y", first), y, (count,)),
        checked("weights", weights, 0, _MAX_WEIGHT, "give weights in that range"),
        checked("offset", offset, -MAX_REWARD, family.largest_z, "give it on the scale of x·θ"),
    )


def fit_in_parts(
    X: Any,
    y: ArrayLike,
    weights: ArrayLike | None,
    offset: ArrayLike | None,
    model: Model,
    backend: str,
) -> Estimate:
    """With an intercept, that is the estimate's last parameter."""
    family, _, start, intercept, _ = model
    (count, dim), optional = X.shape, {"weights": weights, "offset": offset}
    rows = parts.Parts(
        X,
        parts.column("y", y, (count,)),
        *(v if v is None else parts.column(name, v, (count,)) for name, v in optional.items()),
    )
    _backends.resolve(backend, family)  # Its errors and warnings belong here, not on a worker.
    if intercept:
        mean_outcome(family, rows.reduce(functools.partial(_outcome_sums, family), np.add))
        start = None if start is None else np.append(start, 0.0)
    squares = functools.partial(_sums_of_squares, family)
    ridge = ridges(model.ridge, dim, intercept, lambda: rows.reduce(squares, np.add))

    def at(theta: Floats) -> Point:
        total = rows.reduce(functools.partial(_loss_of, backend, family, theta), _added)
        penalty = 0.5 * float(theta @ (ridge * theta))
        gradient, hessian = total.gradient + ridge * theta, total.hessian + np.diag(ridge)
        return Point(
            total.value + penalty, total.magnitude + penalty, gradient, hessian, theta, np.empty(0)
        )

    here = at(np.zeros_like(ridge))
    if start is not None and (warm := at(start)).loss <= here.loss:
        here = warm
    return minimise(at, here, lambda point: force_factor(point.hessian), _TOLERANCE)


def _checked(
    family: Family, first: int, X: Any, y: Any, weights: Any, offset: Any
) -> tuple[Floats, Floats, Floats | None, Floats | None]:
    """A chunk's rows that have weight."""
    X = checks.features(parts.named("X", first), X, ("n", "dim"), singles=True)
    y, weights, offset = check_outcomes(family, len(X), y, weights, offset, first)
    if weights is None or weights.all():
        return X, y, weights, offset
    used = weights > 0
    return X[used], y[used], weights[used], offset if offset is None else offset[used]


def _outcome_sums(family: Family, *chunk: Any) -> Floats:
    return outcome_sums(family, *_checked(family, *chunk)[1:3])


def _sums_of_squares(family: Family, *chunk: Any) -> Floats:
    X, _, weights, _ = _checked(family, *chunk)
    return column_squares(X, weights)


def _loss_of(backend: str, family: Family, theta: Floats, *chunk: Any) -> Loss:
    theta = theta.copy()  # What a worker receives may not be aligned.
    X, y, weights, offset = _checked(family, *chunk)
    if len(theta) > X.shape[1]:
        X = np.column_stack([X, np.ones(len(X), X.dtype)])
    with silenced():
        return _backends.resolve(backend, family).loss_around(X, y, family, theta, weights, offset)


def _added(a: Loss, b: Loss) -> Loss:
    with np.errstate(invalid="ignore", over="ignore"):
        return Loss(
            a.value + b.value,
            a.magnitude + b.magnitude,
            a.gradient + b.gradient,
            a.hessian + b.hessian,
        )
