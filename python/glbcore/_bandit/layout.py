"""What a bandit's columns mean.

With fixed arms they are the context's. With arms in the request, each is the product of a column of
the context and one of the attributes, either of which may be the constant. The item's own two
columns come last.
"""

import numpy as np

from .. import _tuning as tuning
from .._encoding.coding import Coding
from .._support.types import Floats, Integers
from ..policies._internal import ITEM_COLUMNS, Groups


class Layout:
    def __init__(
        self, context: Coding, attributes: Coding | None = None, pairs: Integers | None = None
    ) -> None:
        self.context, self.attributes = context, attributes or Coding()
        #: The events that the history had seen when the features were last reviewed.
        self.reviewed = 0
        #: (2, products): the columns of the context and of the attributes.
        self.pairs = np.zeros((2, 1), np.int64) if pairs is None else pairs
        self.groups = None if attributes is None else self._groups()
        self.dim = context.dim if attributes is None else self.pairs.shape[1] + ITEM_COLUMNS
        #: An item's own columns are multiplied by the context's constant.
        self.left = np.r_[self.pairs[0], np.zeros(ITEM_COLUMNS, np.int64)]

    def products(self, contexts: Floats, attributes: Floats, slots: Integers) -> Floats:
        """Rows as the history keeps them."""
        rows: Floats = np.take(contexts, self.left, axis=1)
        rows[:, :-ITEM_COLUMNS] *= attributes.take(self.pairs[1], axis=1)
        rows[:, -2], rows[:, -1] = 0, slots
        return rows

    def sources(self, old: "Layout") -> Integers:
        """For each column, the one of `old` that has the same meaning, or −1."""
        left = self.context.sources(old.context)
        if self.groups is None:
            return left
        right = self.attributes.sources(old.attributes)
        # A source of −1 finds the spare row or column.
        places = np.full((old.context.dim + 1, old.attributes.dim + 1), -1)
        places[old.pairs[0], old.pairs[1]] = np.arange(old.pairs.shape[1])
        own = np.arange(old.dim - ITEM_COLUMNS, old.dim)
        return np.r_[places[left[self.pairs[0]], right[self.pairs[1]]], own]

    def is_like(self, other: "Layout") -> bool:
        return (
            self.context.features == other.context.features
            and self.attributes.features == other.attributes.features
            and np.array_equal(self.pairs, other.pairs)
        )

    def _groups(self) -> Groups:
        """Each key has a prior variance, as has its curve, and each pair of those."""
        left, right = ([(key, kind == "curve") for key, kind, _ in c.terms] for c in self._codings)
        numbers: dict[object, int] = {}
        of_feature = [
            numbers.setdefault((left[i], right[j]), len(numbers)) for i, j in self.pairs.T.tolist()
        ]
        firsts = np.unique(of_feature, return_index=True)[1]
        is_product = self.pairs[:, firsts].all(axis=0)
        guesses = np.where(
            is_product, tuning.PRODUCT_VARIANCE / max(is_product.sum(), 1), tuning.MAIN_VARIANCE
        )
        guesses[0] = tuning.Hyperprior().least_intercept
        return Groups(np.array(of_feature, np.int64), guesses)

    @property
    def _codings(self) -> tuple[Coding, Coding]:
        return self.context, self.attributes


def crossed(old: Layout, codings: tuple[Coding, Coding], counts: list[Floats], most: int) -> Layout:
    """With each side's own columns, and the products that are most often not zero.

    `counts` are the rows in which each side's columns are not zero. A curve of an attribute is not
    crossed. The products of `old` count double, so that near ties change nothing.
    """
    context, attributes = codings
    weights = np.outer(counts[0] + 1, counts[1] + 1)
    had = np.zeros((old.context.dim + 1, old.attributes.dim + 1))
    had[old.pairs[0], old.pairs[1]] = 1
    weights *= 1 + had[np.ix_(context.sources(old.context), attributes.sources(old.attributes))]
    weights[:, [kind == "curve" for _, kind, _ in attributes.terms]] = 0
    weights[0], weights[:, 0] = np.inf, np.inf
    best = np.argsort(-weights, axis=None, kind="stable")[: min(most, np.count_nonzero(weights))]
    return Layout(context, attributes, np.array(np.divmod(np.sort(best), attributes.dim)))
