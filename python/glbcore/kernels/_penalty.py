"""What `fit_glm` penalises: a ridge for each column, and none for the intercept."""

from collections.abc import Callable

import numpy as np

from .._model.families import Family, Identity
from .._support import alignment, arrays, checks
from .._support.columns import Names
from .._support.limits import MAX_RIDGE, MIN_RIDGE
from .._support.types import ArrayLike, Floats

#: A ridge of zero becomes this share of its column's sum of squares. That moves a coefficient by
#: far less than its standard error, and leaves collinear or separable data with an answer.
_NEGLIGIBLE = 1e-13


def check_ridge(ridge: ArrayLike, dim: int, names: Names | None) -> float | Floats:
    if not arrays.ndim(ridge):
        return checks.ridge(ridge)
    ridge = checks.floats("ridge", alignment.by_name(names, "ridge", ridge), (dim,))
    return checks.within("ridge", ridge, 0, MAX_RIDGE, "give each column a ridge in that range")


def ridges(
    ridge: float | Floats, dim: int, intercept: bool, sums_of_squares: Callable[[], Floats]
) -> Floats:
    """A positive ridge for each of the `dim` columns, and then a zero for the intercept."""
    each = np.zeros(dim + intercept)
    each[:dim] = ridge
    if (free := each[:dim] == 0).any():
        each[:dim][free] = _NEGLIGIBLE * sums_of_squares()[free]
    each[:dim] = np.maximum(each[:dim], MIN_RIDGE)
    return each


def column_squares(X: Floats, weights: Floats | None) -> Floats:
    return np.einsum("i,ij,ij->j", np.ones(len(X)) if weights is None else weights, X, X)


def outcome_sums(family: Family, y: Floats, weights: Floats | None) -> Floats:
    """Σ weight, Σ weight·y, and the weight of the rows above the least and below the greatest y."""
    low, high = family.reward_range
    if weights is None:
        return np.array([len(y), y.sum(), np.count_nonzero(y > low), np.count_nonzero(y < high)])
    return np.array([weights.sum(), weights @ y, weights @ (y > low), weights @ (y < high)])


def mean_outcome(family: Family, sums: Floats) -> float:
    """From `outcome_sums`. It refuses data that would send an intercept to infinity."""
    count, total, above, below = sums.tolist()
    if not count:
        raise ValueError("an intercept needs at least one row whose weight is above 0")
    if not ((above and below) or family.is_custom or isinstance(family, Identity)):
        raise ValueError(
            f"every y is {total / count:g}, so an unpenalised intercept has no finite estimate; "
            "use a column of ones instead, which the ridge holds back"
        )
    return total / count
