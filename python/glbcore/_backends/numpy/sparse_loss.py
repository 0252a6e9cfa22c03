"""The loss of sparse rows, with its gradient and the products of its Hessian. It has no penalty.

Cost: each call is one pass, in O(non-zeros + n + d).
"""

from typing import NamedTuple

import numpy as np

from ..._model.families import Family
from ..._support.sparse_rows import SparseRows
from ..._support.types import Floats


class Moments(NamedTuple):
    loss: float
    #: The sum of the terms' sizes, which sets the size of the loss's rounding error.
    magnitude: float
    gradient: Floats
    #: Of the Hessian.
    diagonal: Floats
    #: Each row's weight in the Hessian.
    slopes: Floats


class Entries:
    """Each non-zero's row, column and value. An implied constant is written out, in its row."""

    def __init__(self, matrix: SparseRows, intercept: bool) -> None:
        self.count, self.dim = len(matrix), matrix.dim + intercept
        rows, columns, values = matrix.entries()
        if intercept:
            ends = matrix.starts[1:] - matrix.starts[0]
            rows = np.insert(rows, ends, np.arange(self.count))
            columns, values = np.insert(columns, ends, matrix.dim), np.insert(values, ends, 1.0)
            matrix = SparseRows.of_entries(rows, columns, values, self.count, self.dim)
        self.matrix, self.rows, self.columns = matrix, rows, columns.astype(np.intp)
        self.values = values

    def times(self, v: Floats) -> Floats:
        """Xv."""
        return 1.0 * np.bincount(self.rows, self.values * v[self.columns], self.count)

    def column_sums(self, weights: Floats, power: int = 1) -> Floats:
        """Σ weight·x, or Σ weight·x²."""
        values = self.values if power == 1 else self.values**power
        return 1.0 * np.bincount(self.columns, values * weights[self.rows], self.dim)


def moments_at(
    X: Entries,
    y: Floats,
    link: Family,
    theta: Floats,
    weights: Floats | None,
    offsets: Floats | None,
) -> Moments:
    with np.errstate(over="ignore", invalid="ignore"):
        losses, residuals, slopes = (
            term if weights is None else np.where(weights > 0, weights * term, 0.0)
            for term in link.terms(X.times(theta) + (0.0 if offsets is None else offsets), y)
        )
        sums = X.column_sums(residuals), X.column_sums(slopes, 2)
        return Moments(float(losses.sum()), float(np.abs(losses).sum()), *sums, slopes)


def hessian_times(X: Entries, slopes: Floats, v: Floats) -> Floats:
    return X.column_sums(slopes * X.times(v))
