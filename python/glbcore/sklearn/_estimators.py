from typing import Any

import numpy as np
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from .._model import links
from .._model.links import Link
from .._support import arrays, checks
from .._support.limits import MAX_DIM, MAX_RIDGE
from .._support.types import ArrayLike, Floats
from ._regression import LINEAR, Regression

_INPUT = {"accept_sparse": "csr", "dtype": [np.float64, np.float32]}
_ON_REQUEST = "covariance_", "coef_se_", "intercept_se_"


class _GLM(BaseEstimator):
    def __init__(
        self,
        ridge: float | str | ArrayLike = 1.0,
        *,
        fit_intercept: bool = True,
        standard_errors: bool = False,
        backend: str = "auto",
    ) -> None:
        self.ridge = ridge
        self.fit_intercept = fit_intercept
        self.standard_errors = standard_errors
        self.backend = backend

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _fitted(self, X: Any, y: Floats, weights: Floats | None, link: Link) -> dict[str, Any]:
        """The attributes of one model."""
        for name in "fit_intercept", "standard_errors":
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise ValueError(f"{name} must be True or False, not {value!r}")
        if self.standard_errors and X.shape[1] > MAX_DIM:
            raise ValueError(
                f"standard errors need a square matrix over all {X.shape[1]:,} columns, and "
                f"{MAX_DIM:,} is the most; pass standard_errors=False"
            )
        regression = Regression(X, y, weights, link, bool(self.fit_intercept), self.backend)
        ridge = self._ridge_for(regression)
        fit = regression.fit(ridge, bool(self.standard_errors))
        found = {"coef_": fit.theta, "intercept_": fit.intercept, "ridge_": ridge}
        if self.standard_errors:
            found["covariance_"] = covariance = regression.covariance(fit, ridge)
            errors = np.append(np.sqrt(covariance.diagonal()), 0.0)
            found |= {"coef_se_": errors[: len(ridge)], "intercept_se_": float(errors[len(ridge)])}
        return found | {"n_iter_": fit.iterations}

    def _ridge_for(self, regression: Regression) -> Floats:
        dim = regression.X.shape[1]
        if isinstance(self.ridge, str):
            checks.choice("ridge, if it is text,", self.ridge, ["learnt"])
            return regression.learnt_ridge()
        if arrays.ndim(self.ridge):
            return checks.floats("ridge", self.ridge, (dim,)).copy()
        return np.full(dim, checks.real("ridge", self.ridge, 0, MAX_RIDGE))

    def _keep(self, attributes: dict[str, Any]) -> None:
        for name in _ON_REQUEST:
            self.__dict__.pop(name, None)
        self.__dict__.update(attributes)

    def _predictors(self, X: ArrayLike) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, reset=False, **_INPUT) @ self.coef_.T + self.intercept_


def _check_weights(sample_weight: ArrayLike | None, count: int) -> Floats | None:
    if sample_weight is None:
        return None
    if np.isscalar(sample_weight):
        sample_weight = np.full(count, sample_weight)
    weights = checks.floats("sample_weight", sample_weight, (count,))
    checks.within("sample_weight", weights, 0, 1e15, "give weights in that range")
    if not weights.any():
        raise ValueError("every sample_weight is zero; give at least one row some weight")
    return weights


class GLMClassifier(ClassifierMixin, _GLM):
    """Logistic regression with a ridge penalty, on dense or sparse features.

    With two classes it is `LogisticRegression(C=1 / ridge)`. With more, it fits each class against
    the rest, and scales their probabilities to add up to 1.

    Parameters
    ----------
    ridge : float, array of shape (n_features,), or "learnt"
        The penalty is ½·Σ ridge·coef², beside the summed loss, and 0 turns it off. "learnt" takes
        the ridge with the greatest marginal likelihood, whatever the features' units.
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised.
    standard_errors : bool
        Whether to compute them. With `ridge=0` they are the usual ones of maximum likelihood.
        Otherwise they are the posterior's, with the ridge read as a normal prior.
    backend : str
        "auto", "native" or "numpy".

    Attributes
    ----------
    classes_ : ndarray of shape (n_classes,)
        The labels of the rows that had weight.
    coef_, ridge_ : ndarray of shape (n_models, n_features)
        The coefficients, and the ridge of each. Two classes take one model.
    intercept_, n_iter_ : ndarray of shape (n_models,)
        The intercepts, and the solver's steps.
    coef_se_, intercept_se_ : ndarray
        With `standard_errors`, those of `coef_` and `intercept_`.
    covariance_ : ndarray of shape (n_models, n_parameters, n_parameters)
        With `standard_errors`, that of the coefficients and then the intercept.

    Examples
    --------
    >>> from glbcore.sklearn import GLMClassifier
    >>> X, y = [[1], [2], [3], [4], [5], [6]], ["no", "no", "yes", "no", "yes", "yes"]
    >>> model = GLMClassifier(ridge=0, standard_errors=True).fit(X, y)
    >>> model.coef_.round(2), model.coef_se_.round(2)
    (array([[1.21]]), array([[0.91]]))
    >>> model.predict([[0], [7]]).tolist()
    ['no', 'yes']
    """

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "GLMClassifier":
        """Fit the features `X` to the labels `y`. `sample_weight` says how often a row counts."""
        X, y = validate_data(self, X, y, **_INPUT)
        check_classification_targets(y)
        weights = _check_weights(sample_weight, len(y))
        classes = np.unique(y if weights is None else y[weights > 0])
        if len(classes) < 2:
            raise ValueError(f"y has only one class, {classes.tolist()[0]!r}; give at least two")
        labels, link = classes[1:] if len(classes) == 2 else classes, links.resolve("logistic")
        models = [self._fitted(X, 1.0 * (y == label), weights, link) for label in labels]
        self._keep({name: np.array([model[name] for model in models]) for name in models[0]})
        self.classes_ = classes
        return self

    def decision_function(self, X: ArrayLike) -> Floats:
        """The log odds for each row of `X`: of the second class if there are two, else of each."""
        z = self._predictors(X)
        return z[:, 0] if z.shape[1] == 1 else z

    def predict_log_proba(self, X: ArrayLike) -> Floats:
        """The logarithm of `predict_proba(X)`."""
        z = self._predictors(X)
        each = special.log_expit(np.hstack([-z, z]) if z.shape[1] == 1 else z)
        return special.log_softmax(each, axis=1)

    def predict_proba(self, X: ArrayLike) -> Floats:
        """For each row of `X`, the probability of each of `classes_`."""
        return np.exp(self.predict_log_proba(X))

    def predict(self, X: ArrayLike) -> Any:
        """The likeliest class for each row of `X`."""
        z = self.decision_function(X)
        return self.classes_[(z > 0).astype(int) if z.ndim == 1 else z.argmax(axis=1)]


class GLMRegressor(RegressorMixin, _GLM):
    """A generalized linear model with a ridge penalty, on dense or sparse features.

    By default it is `Ridge(alpha=ridge)`. With `link="poisson"` it is
    `PoissonRegressor(alpha=ridge / n_samples)`.

    Parameters
    ----------
    ridge : float, array of shape (n_features,), or "learnt"
        The penalty is ½·Σ ridge·coef², beside the summed loss, and 0 turns it off. "learnt" takes
        the ridge with the greatest marginal likelihood, whatever the features' units.
    link : str or Link
        "identity" for any numbers, "poisson" for counts, "amount" for other sums of 0 or more,
        "logistic" for shares, or any other link of `fit_glm`.
    fit_intercept : bool
        Whether to fit an intercept, which is not penalised.
    standard_errors : bool
        Whether to compute them, as `GLMClassifier` does. An outcome's variance is taken to be the
        link's slope times a dispersion. That is 1 for the logistic, binomial and Poisson links,
        and is otherwise estimated from Pearson's residuals.
    backend : str
        "auto", "native" or "numpy".

    Attributes
    ----------
    coef_, ridge_ : ndarray of shape (n_features,)
        The coefficients, and the ridge of each.
    intercept_ : float
        Zero without `fit_intercept`.
    n_iter_ : int
        The solver's steps.
    coef_se_, intercept_se_ : ndarray and float
        With `standard_errors`, those of `coef_` and `intercept_`.
    covariance_ : ndarray of shape (n_parameters, n_parameters)
        With `standard_errors`, that of the coefficients and then the intercept.

    Examples
    --------
    >>> from glbcore.sklearn import GLMRegressor
    >>> model = GLMRegressor(ridge=0, link="poisson").fit([[0], [1], [2]], [1, 2, 4])
    >>> model.predict([[3], [4]]).round(2)
    array([ 8., 16.])
    """

    def __init__(
        self,
        ridge: float | str | ArrayLike = 1.0,
        *,
        link: str | Link = "identity",
        fit_intercept: bool = True,
        standard_errors: bool = False,
        backend: str = "auto",
    ) -> None:
        super().__init__(
            ridge, fit_intercept=fit_intercept, standard_errors=standard_errors, backend=backend
        )
        self.link = link

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = isinstance(self.link, str) and self.link != "identity"
        return tags

    def fit(
        self, X: ArrayLike, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> "GLMRegressor":
        """Fit the features `X` to the outcomes `y`. `sample_weight` says how often a row counts."""
        link = LINEAR if self.link == "identity" else links.resolve(self.link)
        X, y = validate_data(self, X, y, y_numeric=True, **_INPUT)
        y, weights = checks.floats("y", y, ("n",)), _check_weights(sample_weight, len(y))
        self._keep(self._fitted(X, y, weights, link))
        self._link = link
        return self

    def predict(self, X: ArrayLike) -> Floats:
        """The expected outcome for each row of `X`."""
        z = self._predictors(X)
        return self._link.mean(z)
