"""The penalised loss, with its gradient and Hessian."""

from typing import NamedTuple

import numpy as np

from ..._model.families import Family
from ..._support.sparse_rows import Features, SparseRows
from ..._support.types import Floats
from ..interface import Loss
from .cholesky import try_factor
from .sherman_morrison import sherman_morrison

#: Stands for a ridge of zero where a factor must start from the ridge alone.
_LEAST_RIDGE = 1e-60


class Point(NamedTuple):
    """The penalised loss at θ, with its derivatives."""

    loss: float
    #: The sum of the terms' sizes, which sets the size of the loss's rounding error.
    magnitude: float
    gradient: Floats
    hessian: Floats
    theta: Floats
    slopes: Floats


def penalised_loss(
    rows: Floats,
    y: Floats,
    link: Family,
    ridge: float | Floats,
    theta: Floats,
    weights: Floats | float = 1.0,
    offsets: Floats | float = 0.0,
) -> Point:
    with np.errstate(over="ignore", invalid="ignore"):
        losses, residuals, slopes = (weights * t for t in link.terms(rows @ theta + offsets, y))
        penalty = 0.5 * float(theta @ (ridge * theta))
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
    here = penalised_loss(rows.astype(np.float64, copy=False), responses, link, 0.0, theta, *extras)
    return Loss(here.loss, here.magnitude, here.gradient, here.hessian)


def hessian_factor(hessian: Floats, rows: Floats, slopes: Floats, ridge: float | Floats) -> Floats:
    """Rebuilt row by row where the matrix has lost the ridge to rounding."""
    if (factor := try_factor(hessian)) is None:
        factor = np.eye(len(hessian)) / np.sqrt(np.maximum(ridge, _LEAST_RIDGE))
        for x, slope in zip(rows, slopes, strict=True):
            sherman_morrison(factor, x, slope)
    return factor


def gram(rows: Features, weights: Floats | None) -> Floats:
    """Σ weight·xxᵀ, for weights that are not negative."""
    if isinstance(rows, SparseRows):
        return rows.gram(np.ones(len(rows)) if weights is None else weights)
    scaled = rows if weights is None else rows * np.sqrt(weights)[:, None]
    return scaled.T @ scaled
