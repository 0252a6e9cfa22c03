"""Standard features, and the way back to the user's."""

from typing import NamedTuple

import numpy as np

from ..._model.history import Table
from ..._model.prior import Standardisation
from ..._model.rules import OutlierBounds
from ..._model.summary import Past
from ..._support.limits import LEAST_FEATURE
from ..._support.sparse_rows import Features, SparseRows, dense, dense_chunks
from ..._support.types import Booleans, Floats, Integers
from .loss import gram

_UNSEEN_SCALE = 1e-4
_FAR_CENTER = 4.0


class BlockRows(NamedTuple):
    """One block's rows that have rewards, in standard features."""

    features: Features
    rewards: Floats
    periods: Integers
    weights: Floats
    #: The summarised rows, whose loss is ½‖summarised·θ − targets‖², and what `seen` is for them.
    summarised: Floats
    targets: Floats
    summarised_seen: Floats
    #: Of sparse rows y, the standard features are y − y[0]·center. For dense ones it is zero.
    center: Floats

    def times(self, theta: Floats) -> Floats:
        return self.features @ np.r_[theta[0] - self.center @ theta, theta[1:]]

    def total(self, weights: Floats) -> Floats:
        total = weights @ self.features
        return total - total[0] * self.center

    def totals(self, weights: Floats) -> Floats:
        """For each row of weights."""
        if isinstance(self.features, SparseRows):
            return np.reshape(list(map(self.total, weights)), (len(weights), len(self.center)))
        return weights @ self.features

    def gram(self, weights: Floats) -> Floats:
        matrix = gram(self.features, weights)
        if not self.center.any():
            return matrix
        half = np.outer(self.center, matrix[0] - matrix[0, 0] / 2 * self.center)
        return matrix - half - half.T

    def every(self, stride: int) -> "BlockRows":
        some = np.arange(0, len(self.rewards), stride)
        return self._replace(
            features=self.features[some],
            rewards=self.rewards[some],
            periods=self.periods[some],
            weights=self.weights[some],
        )

    def seen(self) -> Floats:
        """The number of rows, and then for each feature about how many differ from the rest."""
        count, x = self.weights.sum(), self.features
        squares = (
            self.gram(self.weights).diagonal() if isinstance(x, SparseRows) else self.weights @ x**2
        )
        spread = squares - self.total(self.weights) ** 2 / max(count, 1e-100)
        return np.r_[count, spread[1:].clip(min=0) / 4] + self.summarised_seen


class Standardiser:
    def __init__(self, standardisation: Standardisation, per_arm: bool) -> None:
        self._standardisation, self._per_arm = standardisation, per_arm
        self.dim, self.has_intercept = (
            len(standardisation.scale) + 1,
            bool(standardisation.intercept.any()),
        )
        varied, size = standardisation.scale > 0, np.abs(standardisation.typical)
        self.slopes = max(1, int(varied.sum()))
        self._center = standardisation.typical * self.has_intercept
        guess = np.where(size > LEAST_FEATURE, size, standardisation.scale[varied].min(initial=1.0))
        self._scale = np.where(
            varied, standardisation.scale, guess * (1 if per_arm else _UNSEEN_SCALE)
        )

    def blocks(
        self, table: Table, wanted: Booleans, periods: Integers, past: Past | None
    ) -> list[BlockRows]:
        bounds = OutlierBounds(self._standardisation.typical, self._standardisation.reach)
        x, used = table.features, table.rewarded & wanted[table.blocks]
        if not self._per_arm and len(x):
            outliers = used & np.concatenate([bounds.are_in(some) for _, some in dense_chunks(x)])
            if int(outliers.sum()) ** 2 < len(x):
                used &= ~outliers
        center = self._center / self._scale * isinstance(x, SparseRows)
        center *= (np.abs(center) <= _FAR_CENTER) & (self._standardisation.scale > 0)

        def standard(some: Floats) -> Floats:
            return self._of(bounds.replaced(some) if self._per_arm else some, center != 0)

        result = []
        for block, rows in table.by_block(len(wanted), used):
            rows = np.arange(len(x)) if rows is None else rows
            if not wanted[block]:
                continue
            features = x[rows]
            if isinstance(features, SparseRows) and len(rows):
                features = SparseRows.joined(
                    [SparseRows.of(standard(some)) for _, some in dense_chunks(features)]
                )
            else:
                features = standard(dense(features))
            period = periods.searchsorted(rows, "right") - 1
            weights = past.weights[rows] if past else np.ones(len(rows))
            summarised = self._summarised(past, block)
            result.append(
                BlockRows(
                    features, table.rewards[rows], period, weights, *summarised, np.r_[0, center]
                )
            )
        return result

    def _of(self, x: Floats, uncentred: Booleans | bool = False) -> Floats:
        one = (x @ self._standardisation.intercept)[:, None]
        return np.hstack([one, (x - np.where(uncentred, 0, self._center) * one) / self._scale])

    def _summarised(self, past: Past | None, block: int) -> tuple[Floats, Floats, Floats]:
        if past is None:
            return np.zeros((0, self.dim)), np.zeros(0), np.zeros(self.dim)
        system, seen = past.system[block], past.seen[block] / np.r_[1, 4 * self._scale**2]
        return self._of(system[:, :-1]), system[:, -1], seen

    def from_theta(self, theta: Floats) -> Floats:
        return np.column_stack([theta @ self._center, theta * self._standardisation.scale])

    def to_theta(self, standard: Floats) -> Floats:
        """Row by row."""
        slopes = standard[:, 1:] / self._scale
        return slopes + np.outer(
            standard[:, 0] - slopes @ self._center, self._standardisation.intercept
        )

    def to_factor(self, standard: Floats) -> Floats:
        lower = np.flip(np.linalg.qr(np.flip(self.to_theta(standard)), mode="r"))
        lower = lower * np.where(lower.diagonal() < 0, -1.0, 1.0)[:, None]
        np.fill_diagonal(lower, np.maximum(lower.diagonal(), 1e-100))
        return lower
