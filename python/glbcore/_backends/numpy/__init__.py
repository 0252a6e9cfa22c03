"""The NumPy backend. Its files have the names of their counterparts in `cpp/src`.

It solves the same problems and makes the same decisions, apart from rounding at near-ties. It has
none of the core's fast paths, and the reasons for the numerical choices stand with the C++ code.
"""

from ..._support.checks import all_within
from .curvature import Gram, curvature_factor, grow_factor
from .distributional import learn_mixture
from .g_optimal import g_optimal_design
from .hierarchical_prior import fit_under_prior, learn_prior
from .loss import loss_around
from .newton import fit
from .newton_cg import fit_sparse
from .projection import project
from .request import request_rows
from .rule import Chooser
from .runner import Runner
from .standardisation import has_outliers, learn_standardisation

__all__ = [
    "Chooser",
    "Gram",
    "Runner",
    "all_within",
    "curvature_factor",
    "fit",
    "fit_sparse",
    "fit_under_prior",
    "g_optimal_design",
    "grow_factor",
    "has_outliers",
    "learn_mixture",
    "learn_prior",
    "learn_standardisation",
    "loss_around",
    "project",
    "request_rows",
]
