"""scikit-learn estimators on `kernels.fit_glm`. They need scikit-learn 1.6 or later."""

from .._support import extras as _extras

_extras.require("sklearn", "sklearn")

from ._estimators import GLMClassifier, GLMRegressor  # noqa: E402

__all__ = ["GLMClassifier", "GLMRegressor"]
