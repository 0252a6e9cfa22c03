"""Cluster-robust errors, for rows that belong together, such as one person's or one store's.

The variance is that of the clusters' sums (Liang and Zeger, 1986). Few or unequal clusters tell it
poorly, so intervals use Student's t with Satterthwaite's count of the clusters that matter.
"""

import math
from statistics import NormalDist

import numpy as np

from .._support import checks
from .._support.types import ArrayLike, Floats, Integers


def numbered(name: str, labels: ArrayLike, count: int) -> Integers:
    """Each row's cluster, numbered from 0 in the order of the labels."""
    checks.unmasked(name, labels)
    given = np.asarray(labels)
    checks.require_shape(name, labels, given, (count,))
    if given.dtype.kind in "biuf":
        checks.within(name, checks.floats(name, labels, (count,)), -1e308, 1e308, "label each row")
    elif given.dtype.kind == "O":
        # Only a missing value is unequal to itself, and pandas' NA will not even say that.
        missing = [label is None or str(label == label) != "True" for label in given]
        if any(missing):
            raise ValueError(f"{name}[{missing.index(True)}] is missing; label each row")
        given = given.astype(str)
    return np.unique(given, return_inverse=True)[1].astype(np.int64)


def design_effect(terms: Floats, clusters: Integers | None) -> float:
    """The variance of the terms' sum, over what it would be for independent rows.

    Each term has a mean of zero.
    """
    if clusters is None or not (squares := float(terms @ terms)):
        return 1.0
    return float((np.bincount(clusters, terms) ** 2).sum()) / squares


def effective_clusters(weights: Floats, clusters: Integers) -> float:
    """The number of equal clusters that would tell the variance as well."""
    sizes = np.bincount(clusters, np.abs(weights))
    # A sum's variance grows as its size for independent rows, and as the square for copies.
    shares = (sizes / max(sizes.max(), 1e-300)) ** 1.5
    return float(shares.sum() ** 2 / max(shares @ shares, 1e-300))


def small_sample_factor(count: float, fitted: int, tail: float) -> float:
    """What widens a normal interval, for `count` clusters and so many fitted means.

    It is infinite if there are too few.
    """
    if (freedom := count - fitted) < 1 - 1e-9:
        return math.inf
    return math.sqrt(count / freedom) * t_multiple(tail, freedom) / -NormalDist().inv_cdf(tail / 2)


def t_multiple(tail: float, freedom: float) -> float:
    """The t that Student's distribution exceeds in size with the chance `tail`."""
    # With t = √ν·cot φ, the density of φ in [0, π/2] is in proportion to sin(φ)^(ν − 1).
    freedom = min(max(freedom, 1.0), 1e4)
    angles = np.linspace(0, math.pi / 2, 40_001)
    mass = np.r_[0, (np.sin((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)).cumsum()]
    return math.sqrt(freedom) / math.tan(float(np.interp(tail * mass[-1], mass, angles)))


def first_rows(clusters: Integers | None, count: int) -> Integers:
    """One row of each cluster, which are independent of each other."""
    return np.arange(count) if clusters is None else np.unique(clusters, return_index=True)[1]


TOO_FEW = "the rows come from too few people or clusters to show how those differ"
