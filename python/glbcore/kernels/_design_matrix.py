import copy
import math
from typing import Any

import numpy as np

from .. import _backends
from .._backends.interface import DECLINED
from .._support import alignment, arrays, checks, columns, parts
from .._support.columns import Names
from .._support.forks import Guarded
from .._support.limits import MAX_DIM, MAX_WEIGHT
from .._support.pickles import reduced
from .._support.types import ArrayLike, Floats


class DesignMatrix(Guarded):
    """A = ridge·I + Σ weight·xxᵀ, with its inverse and log determinant, at O(dim²) an update.

    The inverse is held as WᵀW with W triangular, and updated by the Sherman-Morrison formula in
    square-root form. It therefore stays positive definite at any scale, and does not drift.

    Frames are matched by name to the first one that was added.
    """

    _names: Names | None = None

    def __init__(self, dim: int, ridge: float = 1.0, *, backend: str = "auto") -> None:
        identity = np.eye(checks.integer("dim", dim, 1, MAX_DIM))
        ridge = checks.ridge(ridge)
        self._hold(identity * ridge, identity / math.sqrt(ridge), backend)

    def _hold(self, lower: Floats, factor: Floats, backend: str) -> None:
        self._lower, self._factor, self._backend_name = lower, factor, backend
        self._gram = _backends.resolve(backend).Gram(lower, factor)
        self._dim = len(factor)
        self._guard()

    def _matched(self, argument: str, value: ArrayLike) -> tuple[Any, Names | None]:
        return columns.matched(argument, value, self._names, "the design matrix")

    def add(self, x: ArrayLike, weight: float = 1.0) -> None:
        with self._lock:
            if self._gram.add(x, weight) is DECLINED:
                x, names = self._matched("x", x)
                x = checks.features("x", x, (self._dim,))
                self._gram.add(x, checks.real("weight", weight, 0, MAX_WEIGHT))
                self._names = names

    def add_many(self, X: ArrayLike, weights: ArrayLike | None = None) -> None:
        with self._lock:
            if self._gram.add_rows(X, weights) is not DECLINED:
                return
            X, names = self._matched("X", X)
            X, weights = alignment.aligned(X=X, weights=weights)
            if arrays.is_sparse(X):
                self._add_in_chunks(parts.column("X", X, ("n", self._dim)), weights)
            else:
                X = checks.features("X", X, ("n", self._dim))
                self._gram.add_rows(X, _check_weights(weights, len(X)))
            self._names = names

    def _add_in_chunks(self, X: Any, weights: ArrayLike | None) -> None:
        """Into a copy, so that a bad row changes nothing."""
        total = copy.copy(self)
        for first, rows, some in parts.Parts(X, _check_weights(weights, X.shape[0])).chunks():
            total.add_many(checks.features(parts.named("X", first), rows, ("n", self._dim)), some)
        self._lower[:], self._factor[:] = total._lower, total._factor

    def norms(self, arms: ArrayLike) -> Floats:
        """√(xᵀA⁻¹x) for each row x of `arms`."""
        if arrays.is_sparse(arms):
            chunks = parts.Parts(parts.column("arms", arms, ("K", self._dim))).chunks()
            with self._lock:
                dense = (checks.features(parts.named("arms", i), x, x.shape) for i, x in chunks)
                return np.concatenate([self.norms(rows) for rows in dense])
        with self._lock:
            norms = self._gram.norms(arms)
            if norms is DECLINED:
                arms = self._matched("arms", arms)[0]
                norms = self._gram.norms(checks.features("arms", arms, ("K", self._dim)))
        if norms is DECLINED:
            raise ValueError("arms is empty; give at least one arm")
        return norms

    def solve(self, b: ArrayLike) -> Floats:
        """Solve Ax = b, in O(dim²) for each right side.

        Parameters
        ----------
        b : array of shape (dim,) or (dim, k)
            A vector, or a matrix whose columns are the right sides, as for `numpy.linalg.solve`.
            A Series, or a frame's index, is matched by name to the frames that were added.

        Returns
        -------
        ndarray
            A⁻¹b, in the shape of `b` and in the order of the matrix's own columns.

        Raises
        ------
        ValueError
            If `b` has another shape, or a value that is not finite.

        Examples
        --------
        >>> from glbcore.kernels import DesignMatrix
        >>> design = DesignMatrix(2)
        >>> design.add([1.0, 0.0], weight=3)
        >>> design.solve([2.0, 2.0])
        array([0.5, 2. ])
        """
        with self._lock:
            if (solution := self._gram.solve(b)) is not DECLINED:
                return solution
            if arrays.ndim(b) < 2:
                b = checks.floats("b", self._matched("b", b)[0], (self._dim,))
            else:
                b = alignment.by_name(self._names, "b", b, axis=0)
                b = checks.floats("b", b, (self._dim, "k"))
            checks.within("b", b, -1e200, 1e200, "rescale it")
            return self._factor.T @ (self._factor @ b)

    @property
    def matrix(self) -> Floats:
        with self._lock:
            return np.tril(self._lower) + np.tril(self._lower, -1).T

    @property
    def inverse(self) -> Floats:
        with self._lock:
            return self._factor.T @ self._factor

    @property
    def logdet(self) -> float:
        with self._lock:
            return self._gram.logdet()

    def __repr__(self) -> str:
        return f"<DesignMatrix dim={self._dim}, logdet={self.logdet + 0.0:.6g}>"

    def __reduce__(self) -> tuple[Any, ...]:
        with self._lock:
            state = self._lower.copy(), self._factor.copy(), self._backend_name
            names = (self._names,) if self._names else ()
        return reduced("design matrix", *state, *names)

    def __setstate__(self, state: tuple[Any, Any, str]) -> None:
        """Released pickles call this themselves."""
        lower, factor, backend = state
        self._hold(np.array(lower, np.float64), np.array(factor, np.float64), backend)


def _check_weights(weights: ArrayLike | None, count: int) -> Floats | None:
    if weights is None:
        return None
    weights = checks.floats("weights", weights, (count,))
    return checks.within("weights", weights, 0, MAX_WEIGHT, "give weights in that range")


def rebuild(
    lower: Floats, factor: Floats, backend: str, names: Names | None = None
) -> DesignMatrix:
    design = DesignMatrix.__new__(DesignMatrix)
    design.__setstate__((lower, factor, backend))
    design._names = names
    return design
