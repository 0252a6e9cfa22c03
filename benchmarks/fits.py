"""`fit_glm` against the solvers of scikit-learn and glum, at equal accuracy."""

import math
from functools import lru_cache, partial

import numpy as np
from glum import GeneralizedLinearRegressor
from scipy import special

from glbcore._bench import solvers
from glbcore._bench.algebra import regression
from glbcore._bench.contest import OURS, Contest, Load
from glbcore.kernels import fit_glm

#: The relative error in θ that every solver must reach.
ACCURACY = 1e-6


def correlated(n, dim):
    """Neighbouring features have a correlation of 0.9, and the scales span a factor of 30."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(dim, n))
    for j in range(1, dim):
        X[j] = 0.9 * X[j - 1] + math.sqrt(1 - 0.9**2) * X[j]
    z = rng.normal(size=dim) @ X
    y = rng.random(n) < special.expit(1.5 * z / z.std())
    return np.ascontiguousarray(X.T * 30 ** rng.uniform(-0.5, 0.5, dim)), y.astype(float)


def _models(n, dim, data):
    """liblinear and glum are left out of the wide fits, whose target is scikit-learn's fastest.

    The likely winner goes first, so that the others can drop out early.
    """
    names = ["lbfgs", "newton-cg", "newton-cholesky"][:: -1 if data is correlated else 1]
    models = solvers.scikit_learn(*names, *["liblinear"] * (dim < 100))
    for solver in ("irls-ls", "lbfgs") if dim < 100 else ():
        models[f"glum {solver}"] = lambda tol, solver=solver: GeneralizedLinearRegressor(
            family="binomial",
            alpha=1 / n,
            l1_ratio=0,
            fit_intercept=False,
            solver=solver,
            gradient_tol=tol,
        )
    return models


def _error(exact, theta):
    return np.linalg.norm(exact - theta) / np.linalg.norm(exact)


@lru_cache(1)
def _prepared(data, n, dim):
    X, y = data(n, dim)
    exact = fit_glm(X, y).theta
    models, powers = _models(n, dim, data), range(4, 13)
    return X, y, exact, solvers.tuned(models, X, y, lambda t: _error(exact, t) <= ACCURACY, powers)


def _fit(n, dim, target, hessian=True, data=regression):
    prepared = partial(_prepared, data, n, dim)

    def sides():
        X, y, _, rivals = prepared()
        return {OURS: lambda: fit_glm(X, y, hessian=hessian).theta, **rivals}

    def compare(*answers):
        assert max(_error(prepared()[2], theta) for theta in answers) <= ACCURACY
        return ""

    def load():
        """A pass for each step, and one Hessian if that is asked for."""
        passes = 1 + fit_glm(*prepared()[:2], hessian=hessian).iterations
        return Load(n * dim * (4 * passes + dim * hessian), 8 * n * dim * passes, 8 * n * dim)

    kind = ", badly conditioned" * (data is correlated) + ", no Hessian" * (not hessian)
    return Contest(f"fit_glm, {n:,} x {dim:,}{kind}", sides, 1, target, compare, load)


def contests():
    result = [_fit(20_000, 5, 5)]
    for n, dim, target in (200_000, 20, 4), (100_000, 64, 3):
        result += [_fit(n, dim, target), _fit(n, dim, target, hessian=False)]
    for n, dim in (50_000, 256), (20_000, 1000):
        for data in regression, correlated:
            result += [_fit(n, dim, 1.5, False, data), _fit(n, dim, 0, True, data)]
    return result
