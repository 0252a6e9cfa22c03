"""The log determinant of a matrix, and its growth under rank-one updates.

    log det A = −2·Σ log Wⱼⱼ,   where A⁻¹ = WᵀW
    log det(A + w·xxᵀ) − log det A = log(1 + w·xᵀA⁻¹x)

Cost: O(d) for the first. The second is a by-product of the O(d²) Sherman-Morrison update.
Source: the matrix determinant lemma, as Abbasi-Yadkori, Pál and Szepesvári (2011) use it.
"""

import math

import numpy as np

from ..._support.types import Floats
from .sherman_morrison import sherman_morrison


def log_det(factor: Floats) -> float:
    """Of the matrix, or stack of matrices, whose factor this is."""
    return -2.0 * float(np.log(factor.diagonal(axis1=-2, axis2=-1)).sum())


def track_log_det(factor: Floats, x: Floats, weight: float) -> float:
    """Add weight·xxᵀ to A, in its factor, and return the gain in log det A."""
    return math.log1p(sherman_morrison(factor, x, weight))
