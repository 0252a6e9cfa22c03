"""Factors: the lower triangular W with A⁻¹ = WᵀW."""

from typing import Any

import numpy as np

from ..._support.limits import MAX_FEATURE, MAX_WEIGHT
from ..._support.types import Floats


def is_plain(array: Any, ndim: int, dim: int, limit: float = MAX_FEATURE) -> bool:
    """Whether features need neither converting nor explaining."""
    return (
        type(array) is np.ndarray
        and array.dtype == np.float64
        and array.ndim == ndim
        and array.shape[-1] == dim
        and array.size > 0
        and array.flags.c_contiguous
        and np.abs(array).max() <= limit
    )


def sherman_morrison(factor: Floats, x: Floats, weight: float) -> float:
    """Sherman-Morrison in square-root form, in place. Returns det(new) / det(old) − 1."""
    p = factor @ x
    growth = (weight * p * p).cumsum()
    after = 1.0 + growth
    before = np.concatenate(([1.0], after[:-1]))
    above = (p[:-1, None] * factor[:-1]).cumsum(axis=0)
    factor[1:] -= (weight * p / before)[1:, None] * above
    factor *= np.sqrt(before / after)[:, None]
    return float(growth[-1])


def try_factor(matrix: Floats, least_pivot: float = 1e-10) -> Floats | None:
    """The factor by Cholesky's method, unless rounding in the matrix has made it unreliable."""
    try:
        lower = np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        return None
    if not (lower.diagonal() ** 2 > least_pivot * matrix.diagonal()).all():
        return None
    return invert_lower(lower)


def invert_lower(lower: Floats) -> Floats:
    # Elimination does not pivot on an upper triangle, so this is plain back-substitution.
    return np.ascontiguousarray(np.linalg.inv(lower.T).T)


def force_factor(matrix: Floats) -> Floats:
    """The factor, after inflating the diagonal as far as that takes."""
    if (factor := try_factor(matrix, 1e-14)) is not None:
        return factor
    inflated = matrix.copy()
    for excess in 10.0 ** np.arange(-13, 3, 2):
        np.fill_diagonal(inflated, np.abs(matrix.diagonal()) * (1 + excess) + 1e-200)
        if (factor := try_factor(inflated, 1e-14)) is not None:
            return factor
    raise ValueError("a curvature matrix is not finite; rescale the features")


def log_det(factor: Floats) -> float:
    """Of the matrix, or stack of matrices, whose factor this is."""
    return -2.0 * float(np.log(factor.diagonal(axis1=-2, axis2=-1)).sum())


def variances(factor: Floats, rows: Floats) -> Floats:
    whitened = rows @ factor.T
    return np.einsum("ij,ij->i", whitened, whitened)


def gram(rows: Floats, weights: Floats | None) -> Floats:
    """Σ weight·xxᵀ, for weights that are not negative."""
    scaled = rows if weights is None else rows * np.sqrt(weights)[:, None]
    return scaled.T @ scaled


class Gram:
    def __init__(self, matrix: Floats, factor: Floats) -> None:
        self._matrix, self._factor = matrix, factor

    def add(self, x: Any, weight: Any) -> bool:
        valid = isinstance(weight, float | int) and 0 <= weight <= MAX_WEIGHT
        if not (valid and is_plain(x, 1, len(self._factor))):
            return False
        self._matrix += x[:, None] * (weight * x)
        sherman_morrison(self._factor, x, weight)
        return True

    def add_rows(self, rows: Any, weights: Any) -> bool:
        if not is_plain(rows, 2, len(self._factor)):
            return False
        if weights is not None and not (
            is_plain(weights, 1, len(rows), MAX_WEIGHT) and weights.min() >= 0
        ):
            return False
        total = self._matrix + gram(rows, weights)
        if 4 * len(rows) < len(total) or (fresh := try_factor(total, 1e-6)) is None:
            fresh = self._factor.copy()
            for i, x in enumerate(rows):
                sherman_morrison(fresh, x, 1.0 if weights is None else weights[i])
        self._matrix[:], self._factor[:] = total, fresh
        return True

    def norms(self, arms: Any) -> Floats | None:
        if not is_plain(arms, 2, len(self._factor)):
            return None
        return np.sqrt(variances(self._factor, arms))
