"""One GLM on checked data: its fit, its covariance, and the ridge that the evidence favours.

The ridge is read as a normal prior whose variance is dispersion / ridge. The evidence for it is
greatest where Σ ridge·θ² = dispersion · (effective number of penalised parameters).

Source: MacKay, "Bayesian interpolation" (1992). With many columns, the effective
number is estimated from random probes, as by Girard (1989) and Hutchinson (1989).
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, sparse

from .._backends.numpy.cholesky import force_factor
from .._model.links import Link
from .._support.limits import MAX_REWARD, MAX_RIDGE, MIN_RIDGE
from .._support.types import Floats
from ..kernels import Fit, fit_glm

LINEAR = Link.identity(-MAX_REWARD, MAX_REWARD)
#: Under these links, the mean fixes the variance.
_KNOWN_VARIANCE = "logistic", "binomial", "poisson"
#: Below this many multiplications a Hessian costs nothing, and it brings θ to full precision.
_CHEAP_HESSIAN = 1e6
#: With more columns, probes cost less than a Hessian, and their error has become small.
_MOST_EXACT, _PROBES = 512, 2
_LEAST_FREEDOM = 0.01


@dataclass(frozen=True)
class Regression:
    X: Any
    y: Floats
    #: How often each row counts.
    weights: Floats | None
    link: Link
    intercept: bool
    backend: str

    def fit(self, ridge: float | Floats, hessian: bool, start: Floats | None = None) -> Fit:
        hessian = hessian or len(self.y) * self.X.shape[1] ** 2 < _CHEAP_HESSIAN
        options: dict[str, Any] = {"intercept": self.intercept, "backend": self.backend}
        return fit_glm(
            self.X,
            self.y,
            self.link,
            ridge,
            start,
            weights=self.weights,
            hessian=hessian,
            **options,
        )

    def covariance(self, fit: Fit, ridge: Floats) -> Floats:
        """Of the coefficients and then the intercept, if there is one.

        It is NaN if no residuals are left to estimate a dispersion from.
        """
        factor, parameters = force_factor(fit.hessian), self._parameters(fit, ridge)
        if self.link.name not in _KNOWN_VARIANCE and self._freedom(parameters) <= _LEAST_FREEDOM:
            return np.full_like(factor, np.nan)
        return self._dispersion(fit, parameters) * (factor.T @ factor)

    def learnt_ridge(self) -> Floats:
        """One prior variance serves all columns, in units of each one's usual difference."""
        squares, start = self._squared_scales(), None
        # The search is in powers of ten, from the curvature that one row brings.
        rows = float(self._counts.sum())
        unit = float(np.average(self._slopes(self.fit(MAX_RIDGE, False)), weights=self._counts))

        def ridge_at(power: float) -> Floats:
            return (unit * 10**power * squares).clip(MIN_RIDGE, MAX_RIDGE)

        @functools.cache
        def shortfall(power: float) -> float:
            """Positive where the evidence asks for a larger ridge."""
            nonlocal start
            ridge = ridge_at(power)
            fit = self.fit(ridge, len(ridge) <= _MOST_EXACT, start)
            start, parameters = fit.theta, self._parameters(fit, ridge)
            wanted = self._dispersion(fit, parameters) * parameters
            return math.log(max(wanted, 1e-300) / max(float(ridge @ fit.theta**2), 1e-300))

        # At the upper end, the ridge is a thousand times all the rows' curvature.
        power, step = 1, 1 if shortfall(1) > 0 else -1
        while -8 <= power + step <= math.log10(rows) + 3:
            if step * shortfall(power + step) <= 0:
                return ridge_at(optimize.brentq(shortfall, power, power + step, xtol=1e-3))
            power += step
        return ridge_at(power)

    @property
    def _counts(self) -> Floats:
        return np.ones(len(self.y)) if self.weights is None else self.weights

    def _slopes(self, fit: Fit) -> Floats:
        return np.maximum(self.link.slope(self.X @ fit.theta + fit.intercept), 1e-100)

    def _squared_scales(self) -> Floats:
        """1 for a rare indicator, and four variances for a dense column (Gelman, 2008).

        A standard deviation would give the rarest categories the weakest prior.
        """
        X, shares = self.X, self._counts / self._counts.sum()
        means, used = shares @ X, (shares @ (X != 0)).clip(1e-100, 0.5)
        if sparse.issparse(X):
            squares = shares @ X.astype(float).power(2)
            variances = squares - means**2
        else:
            variances = shares @ (X - means) ** 2
        # A constant column serves as an intercept, at its own size.
        is_constant = variances <= (1e-12 if sparse.issparse(X) else 1e-24) * means**2
        squares = np.where(is_constant, means**2, variances / (used * (1 - used)))
        return np.where(squares > 0, squares, 1.0)

    def _parameters(self, fit: Fit, ridge: Floats) -> float:
        """The effective number of coefficients, which is the trace of the hat matrix."""
        if fit.hessian.size:
            variances = np.square(force_factor(fit.hessian)).sum(axis=0)
            return float((1 - ridge * variances[: len(ridge)]).sum())
        weights = (self._counts * self._slopes(fit)).clip(1e-12, 1e15)
        # The same probes at each ridge keep the search smooth.
        probes = np.random.default_rng(0).choice([-1.0, 1.0], (_PROBES, len(weights)))
        total = 0.0
        for y in probes / np.sqrt(weights):
            linear = Regression(self.X, y, weights, LINEAR, self.intercept, self.backend)
            centred = y - self.intercept * np.average(y, weights=weights)
            total += (weights * centred) @ (self.X @ linear.fit(ridge, False).theta)
        return total / _PROBES

    def _dispersion(self, fit: Fit, parameters: float) -> float:
        """An outcome's variance over the link's slope, from Pearson's residuals."""
        if self.link.name in _KNOWN_VARIANCE:
            return 1.0
        errors = self.y - self.link.mean(self.X @ fit.theta + fit.intercept)
        return float(self._counts @ (errors**2 / self._slopes(fit))) / self._freedom(parameters)

    def _freedom(self, parameters: float) -> float:
        return max(float(self._counts.sum()) - parameters - self.intercept, _LEAST_FREEDOM)
