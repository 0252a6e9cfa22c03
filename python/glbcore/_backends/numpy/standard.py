"""Standard features, and the way back to the user's."""

from typing import NamedTuple

import numpy as np

from ..._model.ledger import Table
from ..._model.prior import Units
from ..._model.rules import Strays
from ..._support.limits import LEAST_FEATURE
from ..._support.types import Booleans, Floats, Integers

_UNSEEN_SCALE = 1e-4


class BlockRows(NamedTuple):
    """One block's rows that have rewards, in standard features."""

    features: Floats
    rewards: Floats
    seasons: Integers

    def seen(self) -> Floats:
        """The number of rows, and then for each feature about how many differ from the rest."""
        count, slopes = len(self.features), self.features[:, 1:]
        return np.r_[count, ((slopes - slopes.sum(axis=0) / max(count, 1)) ** 2).sum(axis=0) / 4]


class Standard:
    def __init__(self, units: Units, per_arm: bool) -> None:
        self._units, self._per_arm = units, per_arm
        self.dim, self.has_intercept = len(units.scale) + 1, bool(units.intercept.any())
        varied, size = units.scale > 0, np.abs(units.typical)
        self.slopes = max(1, int(varied.sum()))
        self._center = units.typical * self.has_intercept
        guess = np.where(size > LEAST_FEATURE, size, units.scale[varied].min(initial=1.0))
        self._scale = np.where(varied, units.scale, guess * (1 if per_arm else _UNSEEN_SCALE))

    def blocks(self, table: Table, wanted: Booleans, seasons: Integers) -> list[BlockRows]:
        units, x, used = self._units, table.features, table.rewarded & wanted[table.blocks]
        if self._per_arm:
            x = Strays(units.typical, units.reach).replaced(x)
        else:
            strays = used & (np.abs(x - units.typical) > units.reach).any(axis=1)
            if int(strays.sum()) ** 2 < len(x):
                used &= ~strays
        result = []
        for block, rows in table.by_block(len(wanted), used):
            rows = np.arange(len(x)) if rows is None else rows
            if wanted[block]:
                one = (x[rows] @ units.intercept)[:, None]
                features = np.hstack([one, (x[rows] - self._center * one) / self._scale])
                season = seasons.searchsorted(rows, "right") - 1
                result.append(BlockRows(features, table.rewards[rows], season))
        return result

    def from_theta(self, theta: Floats) -> Floats:
        return np.column_stack([theta @ self._center, theta * self._units.scale])

    def to_theta(self, standard: Floats) -> Floats:
        """Row by row."""
        slopes = standard[:, 1:] / self._scale
        return slopes + np.outer(standard[:, 0] - slopes @ self._center, self._units.intercept)

    def to_factor(self, standard: Floats) -> Floats:
        lower = np.flip(np.linalg.qr(np.flip(self.to_theta(standard)), mode="r"))
        lower = lower * np.where(lower.diagonal() < 0, -1.0, 1.0)[:, None]
        np.fill_diagonal(lower, np.maximum(lower.diagonal(), 1e-100))
        return lower
