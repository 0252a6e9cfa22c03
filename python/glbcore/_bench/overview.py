"""What `glbcore bench` shows by default: each kernel and policy beside its alternatives."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .. import kernels
from .._support.types import Floats
from ..experiments._environment import ball
from . import algebra, jitted, learning, plain, pure, solvers, sparse
from .algebra import regression
from .contest import NUMPY, OURS, PURE, Contest, Sides, close_in_single_precision, is_installed


def _design_matrix(
    name: str, dim: int, count: int, job: Callable[[Any, list[Any]], Any]
) -> Contest:
    def run(make: Any, rows: list[Any]) -> Any:
        return job(make(dim), rows)

    def sides() -> Sides:
        X, makers = (
            regression(count, dim)[0],
            {OURS: kernels.DesignMatrix, NUMPY: plain.DesignMatrix},
        )
        if is_installed("numba"):
            jitted.DesignMatrix(dim).add(X[0])
            makers["Numba"] = jitted.DesignMatrix
        found: Sides = {side: partial(run, make, list(X)) for side, make in makers.items()}
        return found | {PURE: partial(run, pure.DesignMatrix, X.tolist())}

    return Contest(f"{name}, d={dim}", sides, count)


def _inverse_after(design: Any, rows: list[Any]) -> Any:
    for x in rows:
        design.add(x)
    return design.inverse


def _logdets(design: Any, rows: list[Any]) -> list[float]:
    return [design.add(x) or design.logdet for x in rows]


def _fit(n: int, dim: int) -> Contest:
    def sides() -> Sides:
        X, y = regression(n, dim)
        found: Sides = {
            OURS: lambda: kernels.fit_glm(X, y).theta,
            NUMPY: partial(plain.newton, X, y),
        }
        exact, lists = found[OURS](), (X.tolist(), y.tolist())
        if is_installed("sklearn"):
            models, limit = (
                solvers.scikit_learn("newton-cholesky", "lbfgs"),
                1e-6 * np.linalg.norm(exact),
            )
            found |= solvers.tuned(
                models, X, y, lambda t: np.linalg.norm(t - exact) <= limit, range(4, 13)
            )
        return found | {PURE: lambda: pure.newton(*lists, 1.0, [0.0] * dim)[0]}

    return Contest(f"fit_glm, {n:,} x {dim}", sides, compare=close_in_single_precision)


def projection() -> Contest:
    @cache
    def problem() -> tuple[Floats, Floats, Floats, float]:
        X, y = regression(1000, 5)
        outside = kernels.fit_glm(X, y).theta
        return X, y, outside, float(np.linalg.norm(outside)) / 2

    def sides() -> Sides:
        X, _, outside, radius = problem()
        found: Sides = {
            OURS: lambda: kernels.project(*problem()).theta,
            "NumPy backend": lambda: kernels.project(*problem(), backend="numpy").theta,
        }
        if is_installed("scipy"):
            found["SciPy SLSQP"] = partial(solvers.slsqp, X, outside, radius)
        return found | {PURE: partial(pure.project, X.tolist(), outside.tolist(), radius)}

    def compare(*answers: Any) -> str:
        objective = solvers.mismatch(problem()[0], problem()[2])
        ours, theirs = (objective(np.array(theta))[0] for theta in answers)
        np.testing.assert_allclose(theirs, ours, rtol=1e-6)
        return ""

    return Contest("project, 1,000 x 5, constraint active", sides, 1, 10, compare)


def _g_optimal(count: int = 50) -> Contest:
    sets = ball(np.random.default_rng(0), count, 20, 5)

    def sides() -> Sides:
        lists = sets.tolist()
        return {
            OURS: lambda: [kernels.g_optimal_design(arms).weights for arms in sets],
            "NumPy backend": lambda: [
                kernels.g_optimal_design(arms, backend="numpy").weights for arms in sets
            ],
            PURE: lambda: list(map(pure.g_optimal_design, lists)),
        }

    def compare(*answers: Any) -> str:
        """The weights are not unique, but each side's must meet the bound on the variance."""
        for weights in answers:
            inverses = np.linalg.inv(np.einsum("nk,nki,nkj->nij", weights, sets, sets))
            np.testing.assert_array_less(np.einsum("nki,nij,nkj->nk", sets, inverses, sets), 5.0501)
        return "both are optimal"

    return Contest("g_optimal_design, K=20, d=5", sides, count, compare=compare)


def contests() -> list[Contest]:
    found = [
        _design_matrix("DesignMatrix.add", 5, 2000, _inverse_after),
        _design_matrix("DesignMatrix.add", 64, 500, _inverse_after),
        _design_matrix("DesignMatrix.add + logdet", 16, 1000, _logdets),
        _fit(20_000, 5),
        _fit(5_000, 32),
        sparse.fit(60_000, sparse.NARROW, 1, 2),
        projection(),
        _g_optimal(),
        algebra.distributional(500, 20, 5),
        *learning.overview(),
    ]
    return [replace(contest, target=0) for contest in found]
