"""The NumPy backend: the core's algorithms, step for step, so that both give the same answers.

The reasons for the numerical choices stand with the C++ code.
"""

from .distributional import learn_mixture
from .factor import Gram
from .g_optimal import g_optimal_design
from .newton import curvature_factor, fit
from .projection import project
from .rule import Chooser
from .runner import Runner

__all__ = [
    "Chooser",
    "Gram",
    "Runner",
    "curvature_factor",
    "fit",
    "g_optimal_design",
    "learn_mixture",
    "project",
]
