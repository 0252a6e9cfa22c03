"""The G-optimal design: weights w on the arms that make their largest variance least.

    minimise over w   maxₓ xᵀU⁻¹x,   where U = Σ w·xxᵀ

The least value is the arms' rank r. The solver takes Frank-Wolfe steps with away steps on det U, in
the arms' own span.

Cost: O(Kdr) to find the span, and O(Kr + r²) for each step.
Source: Kiefer and Wolfowitz (1960); the away steps are Wolfe's (1970) and Atwood's (1973).
"""

import numpy as np

from ..._support.types import Floats

#: The slack of the designs inside policies and distributional designs.
DESIGN_TOLERANCE = 1e-2
# A largest entry is the first one this close to the maximum, so that ties do not fall to rounding.
_NEAR = 1e-11
_SPAN_TOLERANCE = 1e-22
_MAX_ITERATIONS = 1_000_000


def g_optimal_design(arms: Floats, tolerance: float) -> tuple[Floats, float, int]:
    pivots, coordinates = _in_own_basis(arms)
    rank = len(pivots)
    if rank == 0:
        return np.full(len(arms), 1 / len(arms)), 0.0, 0
    weights = np.zeros(len(arms))
    weights[pivots] = 1 / rank
    inverse = rank * np.eye(rank)
    variances = rank * np.einsum("ij,ij->j", coordinates, coordinates)

    for _ in range(_MAX_ITERATIONS):
        high = variances.max()
        if not high > (1 + tolerance) * rank:
            break
        supported = np.where(weights > 0, variances, np.inf)
        low = supported.min()
        if high - rank >= (rank - low) * (1 - _NEAR):
            moved = (variances >= high * (1 - _NEAR)).argmax()
        else:
            moved = (supported <= low * (1 + _NEAR)).argmax()
        variance = variances[moved]
        shift = max((variance - rank) / ((rank - 1) * variance), -weights[moved])
        grow, pull = 1 + shift, -shift / (1 + shift * variance)
        weights[moved] += shift
        weights /= grow
        image = inverse @ coordinates[:, moved]
        variances = grow * (variances + pull * (image @ coordinates) ** 2)
        inverse = grow * (inverse + (pull * image)[:, None] * image)
    return _share_among_copies(arms, weights / weights.sum()), float(variances.max()), rank


def _in_own_basis(arms: Floats) -> tuple[list[int], Floats]:
    """A basis among the arms, by pivoted Gram-Schmidt, and each arm's coordinates as a column."""
    residuals = arms / np.maximum(np.abs(arms).max(axis=0), 1e-300)
    lengths = np.einsum("ij,ij->i", residuals, residuals)
    thresholds = np.maximum(_SPAN_TOLERANCE * lengths, 1e-280)
    outside = lengths > thresholds
    pivots: list[int] = []
    shares = []
    while outside.any() and len(pivots) < arms.shape[1]:
        lengths *= outside
        pivot = int((lengths >= lengths.max() * (1 - _NEAR)).argmax())
        share = outside * (residuals @ residuals[pivot]) / lengths[pivot]
        residuals -= share[:, None] * residuals[pivot]
        lengths = np.einsum("ij,ij->i", residuals, residuals)
        outside &= lengths > thresholds
        pivots.append(pivot)
        shares.append(share)
    if not pivots:
        return pivots, arms
    triangular = np.array(shares)
    return pivots, np.linalg.solve(triangular[:, pivots], triangular)


def _share_among_copies(arms: Floats, weights: Floats) -> Floats:
    """Arms that are equal up to sign are one design point, and split its weight evenly."""
    keys = np.abs(arms[:, 0])
    if np.diff(np.sort(keys)).all():
        return weights
    shared = np.zeros_like(weights)
    for source in np.flatnonzero(weights):
        alike = np.flatnonzero(keys == keys[source])
        others, x = arms[alike], arms[source]
        copies = alike[(others == x).all(axis=1) | (others == -x).all(axis=1)]
        shared[copies] += weights[source] / len(copies)
    return shared
