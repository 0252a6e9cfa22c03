"""Henderson's mixed model equations, for slopes θ and an effect uⱼ of each item.

    [ XᵀWX + P   XᵀWZ        ] [θ]   [XᵀWt + Pm]
    [ ZᵀWX       ZᵀWZ + I/σ² ] [u] = [ZᵀWt     ]

Z says which item each row has, so the lower right block is diagonal, and the items are eliminated
by a Schur complement.

Cost: O(nd²) to sum n rows, and O(Jd² + d³) for each solution with J items.
Source: Henderson (1975).
"""

from typing import NamedTuple

import numpy as np

from .._backends.numpy.cholesky import force_factor
from .._support.types import Floats, Integers

_PART_VALUES = 2**16
#: With more rows for each item, a product for each is faster than one pass over all.
_FEW_ROWS = 16


class ItemRows(NamedTuple):
    """Rows whose loss is ½·weight·(x·θ + u − target)². They are sorted by their item's slot."""

    slots: Integers
    weights: Floats
    features: Floats
    targets: Floats

    @staticmethod
    def none(dim: int) -> "ItemRows":
        return ItemRows(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, dim)), np.zeros(0))

    def take(self, rows: Integers | slice) -> "ItemRows":
        return ItemRows._make(column[rows] for column in self)

    def joined(self, *others: "ItemRows") -> "ItemRows":
        both = ItemRows._make(map(np.concatenate, zip(self, *others, strict=True)))
        return both.take(both.slots.argsort(kind="stable"))

    def means(self) -> "ItemRows":
        """One row for each item."""
        if not len(self.slots):
            return self
        starts = np.flatnonzero(np.diff(self.slots, prepend=-1))
        weights = np.add.reduceat(self.weights, starts)
        shares = self.weights / np.repeat(weights + 1e-300, np.diff(starts, append=len(self.slots)))
        targets = np.add.reduceat(self.targets * shares, starts)
        if len(starts) * _FEW_ROWS > len(shares):
            features = np.add.reduceat(self.features * shares[:, None], starts)
        else:
            spans = map(slice, starts.tolist(), [*starts[1:].tolist(), None])
            features = np.array([shares[span] @ self.features[span] for span in spans])
        return ItemRows(self.slots[starts], weights, features, targets)

    def system(self) -> Floats:
        """The rows [x | t] of the same least squares, without the items' effects."""
        roots, rows = np.sqrt(self.weights), np.empty(np.add(self.features.shape, (0, 1)))
        np.multiply(self.features, roots[:, None], out=rows[:, :-1])
        rows[:, -1] = roots * self.targets
        return rows


class Solution(NamedTuple):
    theta: Floats
    #: Of θ's precision, once the items' effects are integrated out.
    factor: Floats
    #: For each item with rows: its effect, and the share of its prior variance that they remove.
    effects: Floats
    learnt_shares: Floats


class Equations(NamedTuple):
    #: [X | t]ᵀW[X | t], with at least d rows.
    gram: Floats
    items: ItemRows

    @staticmethod
    def of(rows: ItemRows, earlier: ItemRows, system: Floats) -> "Equations":
        """`earlier` are more rows, and `system` holds rows [x | t] that belong to no item."""
        (count, dim), more = rows.features.shape, np.vstack([earlier.system(), system])
        gram, means = more.T @ more, [earlier]
        # A part at a time, which stays in the processor's cache.
        for start in range(0, count, step := max(_PART_VALUES // dim, dim)):
            part = rows.take(slice(start, start + step))
            gram += (scaled := part.system()).T @ scaled
            means.append(part.means())
        return Equations(gram, ItemRows.joined(*means).means())

    def solve(
        self, mean: Floats, variance: Floats, item_variance: float, dispersion: float
    ) -> Solution:
        """Under θ ~ N(mean, diag(variance)) and u ~ N(0, item_variance)."""
        items, dim = self.items, len(mean)
        shares = items.weights / (items.weights + dispersion / item_variance)
        absorbed = items._replace(weights=items.weights * shares).system()
        reduced = (self.gram - absorbed.T @ absorbed) / dispersion
        factor = force_factor(reduced[:dim, :dim] + np.diag(1 / variance))
        theta = factor.T @ (factor @ (reduced[:dim, dim] + mean / variance))
        return Solution(theta, factor, shares * (items.targets - items.features @ theta), shares)
