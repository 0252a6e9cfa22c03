"""Standard features, and the way back to the user's."""

from typing import NamedTuple

import numpy as np

from ..._model.history import Table
from ..._model.prior import Standardisation
from ..._model.rules import OutlierBounds
from ..._model.summary import Past
from ..._support.limits import LEAST_FEATURE
from ..._support.types import Booleans, Floats, Integers

_UNSEEN_SCALE = 1e-4


class BlockRows(NamedTuple):
    """One block's rows that have rewards, in standard features."""

    features: Floats
    rewards: Floats
    periods: Integers
    weights: Floats
    #: The summarised rows, whose loss is ½‖summarised·θ − targets‖², and what `seen` is for them.
    summarised: Floats
    targets: Floats
    summarised_seen: Floats

    def seen(self) -> Floats:
        """The number of rows, and then for each feature about how many differ from the rest."""
        count, slopes = self.weights.sum(), self.features[:, 1:]
        squares = self.weights @ (slopes - self.weights @ slopes / max(count, 1e-100)) ** 2
        return np.r_[count, squares / 4] + self.summarised_seen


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
        standardisation, x, used = (
            self._standardisation,
            table.features,
            table.rewarded & wanted[table.blocks],
        )
        if self._per_arm:
            x = OutlierBounds(standardisation.typical, standardisation.reach).replaced(x)
        else:
            outliers = used & OutlierBounds(standardisation.typical, standardisation.reach).are_in(
                x
            )
            if int(outliers.sum()) ** 2 < len(x):
                used &= ~outliers
        result = []
        for block, rows in table.by_block(len(wanted), used):
            rows = np.arange(len(x)) if rows is None else rows
            if wanted[block]:
                period = periods.searchsorted(rows, "right") - 1
                weights = past.weights[rows] if past else np.ones(len(rows))
                result.append(
                    BlockRows(
                        self._of(x[rows]),
                        table.rewards[rows],
                        period,
                        weights,
                        *self._summarised(past, block),
                    )
                )
        return result

    def _of(self, x: Floats) -> Floats:
        one = (x @ self._standardisation.intercept)[:, None]
        return np.hstack([one, (x - self._center * one) / self._scale])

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
