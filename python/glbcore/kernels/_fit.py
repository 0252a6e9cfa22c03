from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import _backends
from .._backends.interface import Estimate
from .._model.links import Link, family_of
from .._support import alignment, checks, columns, parts
from .._support.pickles import reduced
from .._support.types import ArrayLike, Floats
from .._support.warnings import warn
from ._fit_in_parts import check_outcomes, fit_in_parts

# After one more Newton step, θ is then right to rounding and the Hessian to about 1e-7.
# In a large problem the error is spread over many rows and directions, and more of it cancels.
_TOLERANCE, _LOOSE_TOLERANCE, _LARGE = 1e-17, 1e-13, 1_000_000


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimate.

    Attributes:
        theta: The parameters.
        hessian: ridge·I + Σ weight·μ′(x·θ + offset)·xxᵀ.
        iterations: The steps taken.
        converged: If false, a warning was given too.
    """

    theta: Floats
    hessian: Floats
    iterations: int
    converged: bool

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("fit", self.theta, self.hessian, self.iterations, self.converged)


def fit_glm(
    X: ArrayLike,
    y: ArrayLike,
    link: str | Link = "logistic",
    ridge: float = 1.0,
    start: ArrayLike | None = None,
    *,
    weights: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    hessian: bool = True,
    backend: str = "auto",
) -> Fit:
    """Minimise Σ weight·[b(z) − y·z] + ridge/2·‖θ‖², where z = x·θ + offset and b′ is the mean.

    No intercept is added. A sparse `X` is read a chunk at a time. With Dask arrays, each step sums
    the partitions' moments on the workers, so persist them first if they are dear to compute.

    Args:
        start: Only saves time: the answer does not depend on it.
        weights: How often each row counts, 0 or more.
        offset: A known part of each row's z, such as the logarithm of an exposure.
        hessian: False leaves the result's `hessian` empty, and settles for θ to about 7 digits.
            With hundreds of features that is several times faster.
    """
    family, ridge = family_of(link), checks.ridge(ridge)
    X, y, weights, offset = alignment.aligned_in_parts(X=X, y=y, weights=weights, offset=offset)
    start = start if start is None else alignment.by_name(columns.names_of(X), "start", start)
    if any(map(parts.comes_in_parts, (X, y, weights, offset))):
        X = parts.column("X", X, ("n", "dim"))
        checks.require_dim("X", X)
        start = None if start is None else _check_point("start", start, X)
        fit = fit_in_parts(X, y, weights, offset, family, ridge, start, backend)
    else:
        solver = _backends.resolve(backend, family)
        X = checks.features("X", X, ("n", "dim"), singles=True, test=solver.all_within)
        y, weights, offset = check_outcomes(family, len(X), y, weights, offset)
        start = None if start is None else _check_point("start", start, X)
        picks = None if weights is None or weights.all() else np.flatnonzero(weights)
        tolerance = _TOLERANCE if hessian and X.size < _LARGE else _LOOSE_TOLERANCE
        fit = solver.fit(
            X, y, picks, family, ridge, start, tolerance, weights, offset, bool(hessian)
        )
    return _result("fit_glm", fit if hessian else fit._replace(hessian=np.empty((0, 0))))


def project(
    X: ArrayLike,
    y: ArrayLike,
    theta: ArrayLike,
    radius: float,
    center: ArrayLike | None = None,
    shape: ArrayLike | None = None,
    link: str | Link = "logistic",
    ridge: float = 1.0,
    method: str = "nonconvex",
    *,
    backend: str = "auto",
) -> Fit:
    """Bring `theta` into the region √((θ − center)ᵀ·shape·(θ − center)) ≤ radius.

    A `theta` inside the region is returned as it is. Otherwise "convex" minimises `fit_glm`'s
    objective over the region. "nonconvex" goes on from that point to a local minimum of
    ‖g(θ) − g(theta)‖ in H(θ)⁻¹, where g(θ) = Σ μ(x·θ)·x + ridge·θ and H is its Jacobian.
    """
    X, y = alignment.aligned(X=X, y=y)
    names = next(filter(None, map(columns.names_of, (X, theta, center, shape))), None)
    theta = alignment.by_name(names, "theta", theta)
    center = alignment.by_name(names, "center", center)
    shape = alignment.by_name(names, "shape", alignment.by_name(names, "shape", shape), axis=0)
    X = checks.features("X", X, ("n", "dim"))
    family, ridge = family_of(link), checks.ridge(ridge)
    y = family.check_rewards("y", y, (len(X),))
    theta = _check_point("theta", theta, X)
    radius = checks.real("radius", radius, 1e-30, 1e100)
    center = np.zeros_like(theta) if center is None else _check_point("center", center, X)
    convex = checks.choice("method", method, ("nonconvex", "convex")) == "convex"
    solver = _backends.resolve(backend, family)

    if shape is None:
        factor, offset = np.eye(len(theta)), theta - center
    else:
        root = _check_shape(shape, len(theta))
        factor, offset = np.ascontiguousarray(np.linalg.inv(root.T).T), (theta - center) @ root
    if offset @ offset <= radius**2:
        hessian = (X.T * family.slope(X @ theta)) @ X + ridge * np.eye(len(theta))
        return Fit(theta.copy(), hessian, 0, True)
    return _result(
        "project", solver.project(X, y, family, ridge, theta, center, factor, radius, convex)
    )


def _check_point(name: str, value: ArrayLike, X: Floats) -> Floats:
    point = checks.floats(name, value, (X.shape[1],))
    return checks.within(name, point, -1e50, 1e50, "give a smaller vector")


def _check_shape(value: ArrayLike, dim: int) -> Floats:
    """The Cholesky root of a shape matrix."""
    shape = checks.floats("shape", value, (dim, dim))
    checks.within("shape", shape, -1e100, 1e100, "rescale it together with radius")
    if np.abs(shape - shape.T).max() > 1e-6 * np.abs(shape).max():
        raise ValueError("shape is not symmetric; give a positive definite matrix")
    try:
        return np.linalg.cholesky(shape)
    except np.linalg.LinAlgError:
        raise ValueError("shape is not positive definite; add a ridge to its diagonal") from None


def _result(name: str, fit: Estimate) -> Fit:
    if not fit.converged:
        warn(f"{name} did not converge in {fit.iterations} steps; rescale X or raise ridge")
    return Fit(fit.theta, fit.hessian, fit.iterations, fit.converged)
