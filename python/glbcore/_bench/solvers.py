"""The solvers of scikit-learn and SciPy, each with its best settings."""

import importlib
import math
import time
import warnings
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np

from .._support.types import Floats
from .contest import Sides


def logistic_regression(**settings: Any) -> Any:
    return importlib.import_module("sklearn.linear_model").LogisticRegression(**settings)


def coefficients(model: Any, X: Any, y: Floats) -> Floats:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X, y).coef_.ravel()


def scikit_learn(*solvers: str) -> dict[str, Callable[[float], Any]]:
    """For each solver, what makes its model from a tolerance. The problem is that of `fit_glm`."""

    def model(name: str, tol: float) -> Any:
        choice = {"solver": name.removesuffix(", dual"), "dual": name.endswith(", dual")}
        return logistic_regression(
            **choice, tol=tol, fit_intercept=False, max_iter=300, random_state=0
        )

    return {f"scikit-learn {name}": partial(model, name) for name in solvers}


def tuned(
    models: dict[str, Callable[[float], Any]],
    X: Any,
    y: Floats,
    is_close: Callable[[Floats], Any],
    powers: Iterable[float],
) -> Sides:
    """The fastest solvers, each with the loosest tolerance 10^-power at which its θ is close.

    One that has taken 1.5 times as long as the best, and is not there yet, is out.
    """
    best, found, powers = math.inf, {}, list(powers)
    for name, make in models.items():
        for power in powers:
            job = partial(coefficients, model := make(10.0**-power), X, y)
            start = time.perf_counter()
            theta = job()
            seconds = time.perf_counter() - start
            if reached := is_close(theta):
                best, found[name] = min(best, seconds), (seconds, job)
            if reached or seconds > 1.5 * best or np.max(model.n_iter_) >= model.max_iter:
                break
    return {name: job for name, (seconds, job) in found.items() if seconds <= 1.5 * best}


def mismatch(X: Floats, outside: Floats) -> Callable[[Floats], tuple[float, Floats]]:
    """The objective of the nonconvex projection, with its gradient, for the logistic link."""
    means, identity = 1 / (1 + np.exp(-(X @ outside))), np.eye(len(outside))

    def at(theta: Floats) -> tuple[float, Floats]:
        mean = 1 / (1 + np.exp(-(X @ theta)))
        slope, gap = mean * (1 - mean), (mean - means) @ X + theta - outside
        direction = np.linalg.solve((X.T * slope) @ X + identity, gap)
        return float(gap @ direction), 2 * gap - (slope * (1 - 2 * mean) * (X @ direction) ** 2) @ X

    return at


def slsqp(X: Floats, outside: Floats, radius: float) -> Floats:
    minimize = importlib.import_module("scipy.optimize").minimize
    inside = {"type": "ineq", "fun": lambda t: radius**2 - t @ t, "jac": lambda t: -2 * t}
    start = outside * radius / np.linalg.norm(outside)
    return minimize(mismatch(X, outside), start, jac=True, method="SLSQP", constraints=inside).x
