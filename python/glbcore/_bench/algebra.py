"""The contests of the public kernels."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .. import kernels
from .._support.types import Floats
from ..experiments._environment import ball, sphere
from . import plain
from .contest import (
    NUMPY,
    OURS,
    PRECISIONS,
    Contest,
    Load,
    Sides,
    backends,
    close_in_single_precision,
)

_DIMS = 2, 5, 16, 64, 256
_WIDEST = 2048
SHAPES = (2, 2), (20, 5), (10_000, 2), (200, 16), (2, 256), (1_000, 64), (10_000, 256)


def regression(n: int, dim: int) -> tuple[Floats, Floats]:
    """Logistic data in which x·θ has a standard deviation of about 1.5."""
    rng = np.random.default_rng(0)
    X = ball(rng, n, dim)
    z = X @ sphere(rng, dim) * 1.5 * (dim + 2) ** 0.5
    return X, (rng.random(n) < 1 / (1 + np.exp(-z))).astype(float)


def _rivals(sides: Sides, dim: int) -> Sides:
    """At great widths the NumPy backend takes long, and is never the faster of the two."""
    return {name: side for name, side in sides.items() if dim < _WIDEST or name in (OURS, NUMPY)}


def _design_matrices(job: Callable[[Any], Any], dim: int, X: Floats | None = None) -> Sides:
    """With rows to start from, the matrices are made once; without, anew for each call."""
    makers = backends(lambda backend: kernels.DesignMatrix(dim, backend=backend))
    makers = _rivals(makers | {NUMPY: partial(plain.DesignMatrix, dim)}, dim)
    if X is None:
        return {name: partial(lambda make: job(make()), make) for name, make in makers.items()}
    designs = {name: make() for name, make in makers.items()}
    for design in designs.values():
        design.add_many(X)
    return {name: partial(job, design) for name, design in designs.items()}


def _add(dim: int, target: float = 1) -> Contest:
    count = 2000 if dim <= 64 else 200 if dim <= 256 else 10

    def job(rows: list[Floats], design: Any) -> float:
        for x in rows:
            design.add(x)
        return design.logdet

    def sides() -> Sides:
        return _design_matrices(partial(job, list(regression(count, dim)[0])), dim)

    return Contest(f"DesignMatrix.add, d={dim}", sides, count, target)


def _add_many(dim: int, dtype: Any) -> Contest:
    def job(X: Floats, design: Any) -> float:
        design.add_many(X)
        return design.logdet

    def sides() -> Sides:
        return _design_matrices(partial(job, regression(2000, dim)[0].astype(dtype)), dim)

    name = f"DesignMatrix.add_many, 2,000 x {dim}, {np.dtype(dtype)}"
    return Contest(name, sides, compare=close_in_single_precision)


def _norms(k: int, dim: int, dtype: Any, target: float = 1) -> Contest:
    count = 1 + 100_000 // (k * dim**2)

    def sides() -> Sides:
        arms = regression(k, dim)[0].astype(dtype)
        return _design_matrices(
            lambda design: [design.norms(arms) for _ in range(count)][-1],
            dim,
            regression(600, dim)[0],
        )

    name = f"DesignMatrix.norms, K={k:,}, d={dim}, {np.dtype(dtype)}"
    load = Load(count * k * dim * (dim + 3), count * k * dim * np.dtype(dtype).itemsize)
    return Contest(name, sides, count, target, close_in_single_precision, lambda: load)


def _fit(dim: int, dtype: Any) -> Contest:
    n = 5000 if dim < _WIDEST else 2000

    def sides() -> Sides:
        X, y = regression(n, dim)
        X = X.astype(dtype)
        ours = backends(lambda name: kernels.fit_glm(X, y, hessian=False, backend=name).theta)
        return _rivals(ours | {NUMPY: partial(plain.newton, X, y)}, dim)

    name = f"fit_glm, {n:,} x {dim}, {np.dtype(dtype)}"
    return Contest(name, sides, compare=close_in_single_precision)


def _project(dim: int) -> Contest:
    def sides() -> Sides:
        X, y = regression(1000, dim)
        theta = kernels.fit_glm(X, y).theta
        radius = float(np.linalg.norm(theta)) / 2
        return backends(lambda name: kernels.project(X, y, theta, radius, backend=name).theta)

    return Contest(f"project, 1,000 x {dim}", sides)


def _g_optimal(k: int, dim: int, target: float = 1) -> Contest:
    count = 1 + 5000 // (k * dim)

    def sides() -> Sides:
        sets = ball(np.random.default_rng(0), count, k, dim)
        return backends(
            lambda name: [kernels.g_optimal_design(s, backend=name).weights for s in sets]
        )

    return Contest(f"g_optimal_design, K={k:,}, d={dim}", sides, count, target)


def distributional(n: int, k: int, dim: int, target: float = 1) -> Contest:
    def sides() -> Sides:
        sets = ball(np.random.default_rng(0), n, k, dim)
        learn = partial(kernels.distributional_design, sets)
        return backends(lambda backend: learn(backend=backend).probabilities(sets[0]))

    return Contest(f"distributional_design, {n:,} sets, K={k:,}, d={dim}", sides, 1, target)


def targets() -> list[Contest]:
    return [
        _add(5, 10),
        _add(64, 4),
        _norms(1000, 64, np.float64, 1.5),
        _g_optimal(20, 5, 30),
        distributional(5000, 20, 5, 20),
    ]


def sweep() -> list[Contest]:
    contests = [_add(dim) for dim in (*_DIMS, _WIDEST)] + [_project(dim) for dim in _DIMS]
    for dtype in PRECISIONS:
        contests += [make(dim, dtype) for make in (_add_many, _fit) for dim in (*_DIMS, _WIDEST)]
        contests += [_norms(*shape, dtype) for shape in (*SHAPES, (1_000, _WIDEST))]
    contests += [_g_optimal(*shape) for shape in (*SHAPES, (20, _WIDEST))]
    # This solves a G-optimal design for each set, which at the largest shape takes too long.
    return contests + [distributional(2 + 20_000 // (k * d * d), k, d) for k, d in SHAPES[:-1]]
