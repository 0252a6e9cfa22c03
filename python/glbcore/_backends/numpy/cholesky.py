"""From a matrix A = LLᵀ to its factor W = L⁻¹, by Cholesky's method, in O(d³)."""

import numpy as np

from ..._support.types import Floats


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
