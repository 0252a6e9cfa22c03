"""The columns of a history."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.sparse_rows import Features, SparseRows, count_nonzero, dense, is_worth_keeping
from .._support.types import Booleans, Floats, Integers


class Table(NamedTuple):
    features: Features
    #: NaN while pending.
    rewards: Floats
    #: The row's gain in log det H.
    gains: Floats
    blocks: "np.ndarray[Any, np.dtype[np.uint16]]"
    #: Whether Criterion I made the decision. Logged rows count as such.
    is_warm_up: Booleans

    @staticmethod
    def blank(rows: int, dim: int) -> "Table":
        columns = np.zeros((rows, dim)), np.zeros(rows), np.zeros(rows)
        return Table(*columns, np.zeros(rows, np.uint16), np.zeros(rows, np.bool_))

    @staticmethod
    def joined(parts: Sequence["Table"], room: int, entries: int | None = None) -> "Table":
        """With `room` free rows.

        Given `entries`, the features are sparse if that pays, with room for so many more.
        """
        given = [part.features for part in parts]
        rows, dim = sum(map(len, given)), given[0].shape[1]
        features: Features
        if entries is not None and is_worth_keeping(sum(map(count_nonzero, given)), rows, dim):
            features = SparseRows.joined(list(map(SparseRows.of, given)), room, entries)
        else:
            features = np.empty((rows + room, dim))
            np.concatenate(list(map(dense, given)), out=features[:rows])
        others = Table.blank(rows + room, 0)[1:]
        for column, *pieces in zip(others, *(part[1:] for part in parts), strict=True):
            np.concatenate(pieces, out=column[:rows])
        return Table(features, *others)

    @property
    def dense_features(self) -> Floats:
        """No copy for the papers' own methods or under `max_rows`, where no row is kept sparse."""
        return dense(self.features)

    @property
    def rewarded(self) -> Booleans:
        return ~np.isnan(self.rewards)

    def predictors(self, theta: Floats) -> Floats:
        """x·θ for each row, with its own block's θ."""
        if not isinstance(self.features, SparseRows):
            return np.asarray(np.einsum("ij,ij->i", self.features, theta[self.blocks]))
        rows, columns, values = self.features.entries()
        terms = values * theta[self.blocks[rows], columns]
        return np.bincount(rows, terms, len(self.blocks)).astype(float, copy=False)

    def between(self, start: int, stop: int | None) -> "Table":
        rows = slice(start, stop)
        return Table(
            self.features[rows],
            self.rewards[rows],
            self.gains[rows],
            self.blocks[rows],
            self.is_warm_up[rows],
        )

    def take(self, rows: Integers) -> "Table":
        return Table._make(column[rows] for column in self)

    def by_block(
        self, n_blocks: int, keep: Booleans | None = None
    ) -> Iterator[tuple[int, Integers | None]]:
        """Each block with the positions of its kept rows; None stands for the whole table."""
        rows = None if keep is None or (n_blocks == 1 and keep.all()) else np.flatnonzero(keep)
        if n_blocks == 1:
            yield 0, rows
            return
        blocks = self.blocks if rows is None else self.blocks[rows]
        order = np.argsort(blocks, kind="stable")
        rows = order if rows is None else rows[order]
        start = 0
        for block, stop in enumerate(np.bincount(blocks, minlength=n_blocks).cumsum().tolist()):
            yield block, rows[start:stop]
            start = stop
