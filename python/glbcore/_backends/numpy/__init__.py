"""The NumPy backend: the core's algorithms, step for step, so that both give the same answers.

The reasons for the numerical choices stand with the C++ code.
"""

from .distributional import learn_mixture
from .g_optimal import g_optimal_design
from .hierarchical_prior import fit_under_prior, learn_prior
from .newton import curvature_factor, fit, grow_factor, loss_around
from .projection import project
from .rule import Chooser
from .runner import Runner
from .sherman_morrison import Gram
from .standardisation import has_outliers, learn_standardisation

__all__ = [
    "Chooser",
    "Gram",
    "Runner",
    "curvature_factor",
    "fit",
    "fit_under_prior",
    "g_optimal_design",
    "grow_factor",
    "has_outliers",
    "learn_mixture",
    "learn_prior",
    "learn_standardisation",
    "loss_around",
    "project",
]
