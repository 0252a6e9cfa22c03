"""`fit_glm` against the solvers of scikit-learn and glum, at equal accuracy."""

import math
import time
import warnings
from functools import cache, partial

import numpy as np
from glum import GeneralizedLinearRegressor
from scipy import special
from sklearn.linear_model import LogisticRegression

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


def _solvers(n, dim):
    """liblinear and glum are left out of the wide fits, whose target is scikit-learn's fastest."""
    for solver in "newton-cholesky", "lbfgs", "newton-cg", *["liblinear"] * (dim < 100):
        yield f"scikit-learn {solver}", partial(LogisticRegression, solver=solver), "tol"
    glum = partial(GeneralizedLinearRegressor, family="binomial", alpha=1 / n, l1_ratio=0)
    for solver in ("irls-ls", "lbfgs") if dim < 100 else ():
        yield f"glum {solver}", partial(glum, solver=solver), "gradient_tol"


def _coefficients(model, X, y):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X, y).coef_.ravel()


def _error(exact, theta):
    return np.linalg.norm(exact - theta) / np.linalg.norm(exact)


def _rivals(X, y, exact):
    """Each solver gets the loosest tolerance that reaches `ACCURACY`.

    One that has taken 1.5 times as long as the best, and is not there yet, is out.
    """
    best, rivals = math.inf, {}
    for name, make, keyword in _solvers(*X.shape):
        exponent = 4
        while exponent < 13:
            model = make(fit_intercept=False, max_iter=150, **{keyword: 10.0**-exponent})
            start = time.perf_counter()
            error = _error(exact, _coefficients(model, X, y))
            seconds = time.perf_counter() - start
            if error <= ACCURACY:
                best = min(best, seconds)
                rivals[name] = seconds, partial(_coefficients, model, X, y)
            if error <= ACCURACY or seconds > 1.5 * best or np.max(model.n_iter_) >= 150:
                break
            exponent += 1
    return {name: job for name, (seconds, job) in rivals.items() if seconds <= 1.5 * best}


@cache
def _prepared(data, n, dim):
    X, y = data(n, dim)
    exact = fit_glm(X, y).theta
    return X, y, exact, _rivals(X, y, exact)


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
