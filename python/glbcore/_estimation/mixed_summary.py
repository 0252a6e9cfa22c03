"""Bounding the history of a mixed model.

The quadratic of an item's old rows splits in two. What varies within the item does not depend on
its effect, and joins the summary. The rest is one row, the item's mean. When the item leaves, its
effect is integrated out of that row, which then joins the summary too.
"""

from dataclasses import replace

import numpy as np

from .._model.epoch import WarmStart
from .._model.families import Family
from .._model.history import History
from .._model.summary import Spread, Summary, triangle
from .._support.types import Floats, Integers, record
from .estimator import Estimator
from .mixed_equations import ItemRows
from .summarising import oldest_rows

#: The last columns of a row are its item's.
ITEM_COLUMNS = 2
# A row's residual over its slope is capped at this, since rounding grows with it.
_LONGEST_STEP = 1e6


@record
class MixedSummary(Summary):
    """Its system and its items lack the items' columns, and its spread has only the reward."""

    items: ItemRows

    @staticmethod
    def of(history: History) -> "MixedSummary":
        if history.archive.summary:
            summary = history.summary(1)
            assert isinstance(summary, MixedSummary)
            return summary
        dim = history.features.shape[1] - ITEM_COLUMNS
        system = np.zeros((1, dim, dim + 1))
        return MixedSummary(system, Spread.empty(1, 1), 0.0, 0.0, np.zeros(1), ItemRows.none(dim))

    def weighted(self, weight: float) -> "MixedSummary":
        plain = Summary.weighted(self, weight)
        items = self.items._replace(weights=weight * self.items.weights)
        sums = plain.residuals, plain.slopes, plain.counts
        return MixedSummary(plain.system, plain.spread, *sums, items)


def slots_of(history: History) -> Integers:
    return history.filled().dense_features[:, -1].astype(np.int64)


def working_rows(link: Family, rows: ItemRows, z: Floats) -> ItemRows:
    """For rows whose targets are rewards: the quadratic that their loss has at z."""
    residuals = rows.targets - link.mean(z)
    slopes = np.maximum(link.slope(z), np.abs(residuals) / _LONGEST_STEP + 1e-100)
    return rows._replace(weights=rows.weights * slopes, targets=z + residuals / slopes)


def summarised(
    estimator: Estimator, link: Family, old: WarmStart, history: History, offered: Integers
) -> History:
    """An item stays if it has a row that is kept, or if its slot is among the `offered`."""
    if not len(oldest := oldest_rows(history)):
        return history
    # Naming the changed blocks lets it keep a θ that is fresh enough.
    bound = estimator.refit(old, history, np.ones(1, bool)).bound
    table = estimator.as_fitted(history).filled()
    assert bound.effects is not None
    slots, summary = slots_of(history), MixedSummary.of(history)
    oldest = oldest[slots[oldest].argsort(kind="stable")]
    x, y = table.dense_features[oldest, :-ITEM_COLUMNS], table.rewards[oldest]
    weights = history.weights()[oldest]
    z = x @ bound.theta[0, :-ITEM_COLUMNS] + bound.effects.mean[slots[oldest]]
    rows = working_rows(link, ItemRows(slots[oldest], weights, x, y), z).joined(summary.items)
    items = rows.means()
    own = items.take(items.slots.searchsorted(rows.slots))
    within = rows._replace(
        features=rows.features - own.features, targets=rows.targets - own.targets
    )

    dropped = np.zeros(len(slots), bool)
    dropped[oldest] = True
    is_played = np.isin(items.slots, slots[~dropped])
    idle = np.flatnonzero(~is_played & np.isin(items.slots, offered))
    stays = is_played.copy()
    stays[idle[np.argsort(-items.weights[idle], kind="stable")[: history.memory.max_rows]]] = True
    left = items.take(np.flatnonzero(~stays))
    noise = bound.effects.dispersion / bound.effects.prior[-1]
    left = left._replace(weights=left.weights * noise / (left.weights + noise))

    mean = weights @ y / weights.sum()
    spread = Spread(*map(np.array, ([weights.sum()], [[mean]], [[weights @ (y - mean) ** 2]])))
    summary = replace(
        summary,
        system=triangle(np.vstack([summary.system[0], within.system(), left.system()]))[None],
        spread=summary.spread.merged(spread),
        residuals=summary.residuals + float(weights @ (y - link.mean(z)) ** 2),
        slopes=summary.slopes + float(weights @ link.slope(z)),
        counts=summary.counts + len(oldest),
        items=items.take(np.flatnonzero(stays)),
    )
    return history.without(dropped).with_summary(summary, None)
