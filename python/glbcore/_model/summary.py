"""Rows that are no longer kept, as a quadratic in θ.

A block's quadratic is ½‖Rθ − t‖², for an upper triangular R. Summaries are merged by QR steps on
[R | t] rather than by adding RᵀR, whose condition number is the square of R's.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._support import randomness
from .._support.types import Floats, Integers, record

#: The rows that the standardisation is learnt from, as in the core.
SAMPLE_ROWS = 256


class Spread(NamedTuple):
    """For each group of rows: their summed weight, and each column's mean and squares about it."""

    weight: Floats  # (groups,)
    mean: Floats  # (groups, columns)
    squares: Floats  # (groups, columns)

    @staticmethod
    def empty(groups: int, columns: int) -> "Spread":
        return Spread(np.zeros(groups), *np.zeros((2, groups, columns)))

    def merged(self, other: "Spread") -> "Spread":
        """By the formula of Chan, Golub and LeVeque (1979), in which nothing cancels."""
        weight, gap = self.weight + other.weight, other.mean - self.mean
        share = (other.weight / np.maximum(weight, 1e-300))[:, None]
        between = gap * gap * share * self.weight[:, None]
        return Spread(weight, self.mean + share * gap, self.squares + other.squares + between)


class Reservoir(NamedTuple):
    """A reservoir sample, which stands in for all rows when the standardisation is learnt.

    It is the same however the rows were split into parts.
    """

    #: A fair sample: the rows whose keys are smallest.
    sample: Floats
    keys: Floats
    #: For each feature a row in which it is least, and then one in which it is greatest.
    extremes: Floats

    @staticmethod
    def of(features: Floats, times: Integers) -> "Reservoir":
        return _chosen(features, randomness.uniforms(0, times), features)

    def merged(self, other: "Reservoir") -> "Reservoir":
        return _chosen(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    @property
    def rows(self) -> Floats:
        return np.concatenate([self.sample, self.extremes])


def _chosen(sample: Floats, keys: Floats, candidates: Floats) -> Reservoir:
    kept = np.arange(len(keys))
    if len(keys) > SAMPLE_ROWS:
        kept = np.sort(keys.argpartition(SAMPLE_ROWS)[:SAMPLE_ROWS])
    if len(candidates):
        candidates = candidates[np.r_[candidates.argmin(axis=0), candidates.argmax(axis=0)]]
    return Reservoir(sample[kept], keys[kept], candidates.copy())


@record
class Summary:
    #: [R | t] for each block, (blocks, dim, dim + 1).
    system: Floats
    #: By block, of the features and then the reward.
    spread: Spread
    #: The weighted sums of the squared residuals and of the slopes, for the dispersion.
    residuals: float
    slopes: float
    #: The rows of each block, whatever their weights.
    counts: Floats

    @staticmethod
    def empty(blocks: int, dim: int) -> "Summary":
        spread = Spread.empty(blocks, dim + 1)
        return Summary(np.zeros((blocks, dim, dim + 1)), spread, 0.0, 0.0, np.zeros(blocks))

    def merged(self, other: "Summary") -> "Summary":
        system, changed = self.system.copy(), other.counts > 0
        system[changed] = triangle(np.concatenate([system[changed], other.system[changed]], axis=1))
        return Summary(
            system,
            self.spread.merged(other.spread),
            self.residuals + other.residuals,
            self.slopes + other.slopes,
            self.counts + other.counts,
        )

    def weighted(self, weight: float) -> "Summary":
        if weight == 1:
            return self
        spread = Spread(weight * self.spread.weight, self.spread.mean, weight * self.spread.squares)
        sums = weight * self.residuals, weight * self.slopes
        return Summary(weight**0.5 * self.system, spread, *sums, self.counts)

    def with_block(self) -> "Summary":
        return replace(
            self,
            system=with_zeros(self.system),
            spread=Spread._make(map(with_zeros, self.spread)),
            counts=with_zeros(self.counts),
        )


def with_zeros(blocks: Floats) -> Floats:
    """With one more block."""
    return np.concatenate([blocks, np.zeros_like(blocks[:1])])


def triangle(rows: Floats) -> Floats:
    """The [R | t] that has the same least squares as the rows [x | t], up to a constant."""
    size = rows.shape[-1] - 1
    result = np.zeros((*rows.shape[:-2], size, size + 1))
    if rows.size:
        upper = np.asarray(np.linalg.qr(rows, mode="r"))[..., :size, :]
        result[..., : upper.shape[-2], :] = upper
    return result


class Past(NamedTuple):
    """What a fit takes besides the history's rows, when those are weighted or are not all."""

    #: One for each row of the history.
    weights: Floats
    system: Floats
    #: For each block, its summed weight and then each feature's squares about its mean.
    seen: Floats
    #: The summarised rewards' summed weight, their mean, and their squares about it.
    weight: float
    mean: float
    squares: float
    residuals: float
    slopes: float

    @staticmethod
    def of(weights: Floats, summary: Summary) -> "Past":
        each, means, squares = summary.spread
        weight = float(each.sum())
        mean = float(each @ means[:, -1]) / max(weight, 1e-300)
        spread = float(squares[:, -1].sum() + each @ (means[:, -1] - mean) ** 2)
        seen, sums = np.column_stack([each, squares[:, :-1]]), (summary.residuals, summary.slopes)
        return Past(weights, summary.system, seen, weight, mean, spread, *sums)
