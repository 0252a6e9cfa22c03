"""A test of whether arms differ in how a number bends.

Within each group of rows, such as an arm's, the rewards and the curve's terms are freed of a
constant and of the number itself. With the terms' scores sₖ and their information Iₖ,

    χ² = Σ sₖᵀIₖ⁻¹sₖ − (Σ sₖ)ᵀ(Σ Iₖ)⁻¹(Σ sₖ)

is what a curve for each group explains beyond one curve for all. A bend that all arms share changes
no choice, so it does not count.

Cost: O(n) for n rows.
Source: Rao's score test. Its use to let a curve in is ours.
"""

import math

import numpy as np

from .. import _tuning as tuning
from .._support.types import Floats, Integers
from .column import Column
from .feature import Feature, curve_terms


def bends(feature: Feature, column: Column, groups: Integers, rewards: Floats) -> bool:
    """`groups` and `rewards` are for all records. A reward that has not come is NaN."""
    assert feature.curve is not None
    gaps, y = column.values - feature.mean, rewards[column.rows]
    used = ~np.isnan(y) & ~feature.is_outlier(gaps)
    groups, y = groups[column.rows[used]], y[used]
    if not len(y):
        return False
    counts = np.maximum(np.bincount(groups), 1)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(groups, values) / counts)[groups]

    x = centred(gaps[used] / feature.scale)
    squares = np.bincount(groups, x * x) + 1e-9

    def freed(values: Floats) -> Floats:
        values = centred(values)
        return values - (np.bincount(groups, x * values) / squares)[groups] * x

    y, terms = freed(y), [freed(t) for t in curve_terms(column.values[used], feature.curve)]
    if not (overall := float(y @ y) / len(y)) > 0:
        return False
    # Each group's own noise, pulled towards that of all so that a run of zeros proves nothing.
    noise = (np.bincount(groups, y * y) + tuning.CURVE_ROWS * overall) / (
        counts + tuning.CURVE_ROWS
    )
    scores = np.array([np.bincount(groups, term * y) / noise for term in terms]).T
    information = np.array([[np.bincount(groups, a * b) / noise for a in terms] for b in terms]).T
    # One made-up row stands for what a group has not seen, which has no degrees of freedom.
    ridge = np.eye(len(terms)) / overall
    own, common = np.linalg.inv(information + ridge), np.linalg.inv(information.sum(0) + ridge)
    total = scores.sum(axis=0)
    statistic = np.einsum("ki,kij,kj", scores, own, scores) - total @ common @ total
    freedom = np.einsum("kij,kij", own, information) - (common * information.sum(0)).sum()
    if freedom < 1:
        return False
    # Wilson and Hilferty's cube root makes a chi-square nearly normal.
    variance = 2 / (9 * freedom)
    excess = (max(statistic, 0) / freedom) ** (1 / 3) - 1 + variance
    return bool(excess > tuning.CURVE_EVIDENCE * math.sqrt(variance))
