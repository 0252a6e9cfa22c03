"""`fit_glm` for dense and for sparse rows that are all in memory."""

from typing import Any, NamedTuple

import numpy as np

from .._backends.interface import Backend, Estimate
from .._model.families import Family, Identity
from .._support import checks
from .._support.limits import MAX_FEATURE
from .._support.sparse_rows import SparseRows
from .._support.types import Floats
from ._penalty import column_squares, mean_outcome, outcome_sums, ridges

# After one more Newton step, θ is then right to rounding and the Hessian to about 1e-7.
# In a large problem the error is spread over many rows and directions, and more of it cancels.
_TOLERANCE, _LOOSE_TOLERANCE, _LARGE = 1e-17, 1e-13, 1_000_000
#: The last step of conjugate gradients is not exact, so the same precision takes a lower one.
_SPARSE_TOLERANCE = 1e-22
#: Without a Hessian, each further digit of θ would cost a tenth more passes. This gives about six.
_LOOSE_SPARSE_TOLERANCE = 1e-12
#: The rows whose medians centre the columns.
_CENTERING_ROWS = 101


class Model(NamedTuple):
    """The checked arguments of `fit_glm`, other than the data."""

    family: Family
    ridge: float | Floats
    start: Floats | None
    intercept: bool
    hessian: bool


def fit_dense(
    solver: Backend,
    model: Model,
    X: Floats,
    y: Floats,
    weights: Floats | None,
    offset: Floats | None,
) -> Estimate:
    """With an intercept, that is the estimate's last parameter."""
    family, ridge, start, intercept, hessian = model
    picks = None if weights is None or weights.all() else np.flatnonzero(weights)
    tolerance, dim = _TOLERANCE if hessian and X.size < _LARGE else _LOOSE_TOLERANCE, X.shape[1]
    if intercept:
        y, level, first = _null_model(family, y, weights)
        # Centred columns are far from collinear with the constant. Medians ignore a huge row.
        step = 1 + len(y if picks is None else picks) // _CENTERING_ROWS
        some = np.sort(X[::step] if picks is None else X[picks[::step]], axis=0)
        center, given, X = some[len(some) // 2].astype(float), X, np.empty((len(X), dim + 1))
        np.subtract(given, center, out=X[:, :dim])
        X[:, dim] = 1.0
        start = None if start is None else np.append(start, first)
    if intercept or not isinstance(ridge, float):
        ridge = ridges(ridge, dim, intercept, lambda: column_squares(X[:, :dim], weights))
    fit = solver.fit(X, y, picks, family, ridge, start, tolerance, weights, offset, hessian)
    if intercept:
        fit.theta[dim] += level - center @ fit.theta[:dim]
        if hessian:
            _uncenter(fit.hessian, center)
    return fit


def _uncenter(hessian: Floats, center: Floats) -> None:
    """From the Hessian of the columns (x − center, 1) to that of (x, 1)."""
    hessian[:-1] += center[:, None] * hessian[-1]
    hessian[:, :-1] += hessian[:, -1:] * center
    hessian[:] = (hessian + hessian.T) / 2


def _null_model(family: Family, y: Floats, weights: Floats | None) -> tuple[Floats, float, float]:
    """The outcomes to fit, what was taken off them, and a start for their intercept.

    A linear model loses its mean, since a large one would drown the rest of the loss in rounding.
    """
    mean = mean_outcome(family, outcome_sums(family, y, weights))
    if isinstance(family, Identity):
        return y - mean, mean, 0.0
    grid = np.linspace(-30, 30, 241)
    with np.errstate(all="ignore"):
        return y, 0.0, float(np.nan_to_num(np.interp(mean, family.mean(grid), grid)))


def fit_sparse(
    solver: Backend,
    model: Model,
    X: SparseRows,
    y: Floats,
    weights: Floats | None,
    offset: Floats | None,
) -> Estimate:
    """Like `fit_dense`."""
    family, ridge, start, intercept, hessian = model
    theta, level = np.zeros(X.dim + intercept), 0.0
    if start is not None:
        theta[: X.dim] = start
    if intercept:
        y, level, theta[-1] = _null_model(family, y, weights)

    def sums_of_squares() -> Floats:
        rows, columns, values = X.entries()
        squares = values**2 if weights is None else weights[rows] * values**2
        return np.bincount(columns, squares, X.dim).astype(float)

    each = ridges(ridge, X.dim, intercept, sums_of_squares)
    tolerance = _SPARSE_TOLERANCE if hessian else _LOOSE_SPARSE_TOLERANCE
    fit = solver.fit_sparse(
        X, y, family, each, theta, tolerance, weights, offset, hessian, intercept
    )
    fit.theta[-1] += level
    return fit


def _fits_its_shape(csr: Any) -> bool:
    """SciPy does not check the indices that a matrix is built from."""
    (count, width), starts, size = csr.shape, csr.indptr, csr.nnz
    return bool(
        (len(starts), starts[0]) == (count + 1, 0)
        and (starts[1:] >= starts[:-1]).all()
        and size <= min(len(csr.indices), len(csr.data))
        and (not size or 0 <= csr.indices[:size].min() <= csr.indices[:size].max() < width)
    )


def check_sparse(name: str, X: Any, test: checks.RangeTest) -> SparseRows:
    """Its arrays are copied only if they must be, and never changed."""
    if X.data.dtype.kind not in "biuf":
        raise ValueError(f"{name} holds values of type {X.data.dtype}; encode them as real numbers")
    if hasattr(X, "indptr") and not _fits_its_shape(X):
        raise ValueError(f"{name} has indices that do not fit its shape; build the matrix anew")
    with np.errstate(over="ignore"):
        rows = SparseRows.of(X)
    starts, columns, values = rows.starts, rows.columns, rows.values[rows.span]
    if not test(values, -MAX_FEATURE, MAX_FEATURE):
        (place,) = checks.first(~(np.abs(values) <= MAX_FEATURE))
        where = checks.at(name, (int(starts.searchsorted(place, "right")) - 1, int(columns[place])))
        checks.within(
            where, np.array(values[place]), -MAX_FEATURE, MAX_FEATURE, "rescale this feature"
        )
    return rows
