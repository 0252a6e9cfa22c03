"""The search for the tree whose arms have the largest sum of doubly robust scores.

A node tries every split together with every split of its two children, on coarse bins, so it finds
a column that matters only together with another. Its children are then grown, and its own split is
chosen again on fine bins, for those children. A split that gains too little is pruned.

Cost: O(n·p²·K) for each level, with n people, p columns and K arms.
Source: Athey and Wager, "Policy learning with observational data" (2021), for the objective. The
bins, the second choice of a split and the pruning are ours.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ... import _tuning as tuning
from ..._support.types import Booleans, Floats, Integers
from .bins import Bins
from .tree import Branch, Leaf, Tree

#: Looking two levels ahead goes by at most so many columns and people.
_MOST_COLUMNS, _MOST_ROWS = 30, 100_000


class _Split(NamedTuple):
    column: int
    yes: Booleans

    def is_same(self, other: _Split) -> bool:
        return self.column == other.column and np.array_equal(self.yes, other.yes)


class _Node(NamedTuple):
    split: _Split
    yes: _Node | int
    no: _Node | int


class Search:
    """Grows a tree on `rows`. `scores` is (K, n), and `columns` are for all n people."""

    def __init__(self, columns: Sequence[Bins], scores: Floats, rows: Integers, depth: int) -> None:
        self._columns, self._scores, self._rows = columns, scores, rows
        self._least = max(tuning.LEAF_ROWS, tuning.LEAF_SHARE * len(rows))
        self._root = self._pruned(self._grow(rows, depth), rows)

    def arms(self, rows: Integers) -> Integers:
        return self._arms(self._root, rows)

    def tree(self) -> Tree:
        def described(node: _Node | int, rows: Integers) -> Tree:
            if isinstance(node, int):
                return Leaf(node, len(rows) / len(self._rows))
            yes, no = self._sides(node.split, rows)
            question = self._columns[node.split.column].question(node.split.yes)
            return Branch(question, described(node.yes, yes), described(node.no, no))

        return described(self._root, self._rows)

    def _grow(self, rows: Integers, depth: int) -> _Node | int:
        split = self._best_split(rows, self._scores[:, rows]) if depth else None
        if split is None:
            return self._best_arm(rows)
        if depth == 1:
            return self._with_children(split, rows, depth)
        sides = self._look_ahead(rows[:: 1 + len(rows) // _MOST_ROWS])
        children = [self._grow(side, 1) for side in sides]
        nodes: list[_Node] = []
        for _ in range(2):
            values = np.array([self._earned(child, rows) for child in children])
            other = self._best_split(rows, values) if np.ptp(values, axis=0).any() else None
            if nodes and (other is None or other.is_same(split)):
                break
            nodes.append(self._with_children(split := other or split, rows, depth))
            children = [nodes[-1].yes, nodes[-1].no]
        return max(nodes, key=lambda node: self._earned(node, rows).sum())

    def _with_children(self, split: _Split, rows: Integers, depth: int) -> _Node:
        yes, no = self._sides(split, rows)
        return _Node(split, self._grow(yes, depth - 1), self._grow(no, depth - 1))

    def _best_split(self, rows: Integers, scores: Floats) -> _Split | None:
        """If each side then takes its best row of `scores`. None if no split leaves two leaves."""
        if len(rows) < 2 * self._least:
            return None
        best, found = -math.inf, None
        for place, column in enumerate(self._columns):
            codes = column.codes[rows].astype(np.int64)
            totals, counts = (
                _totals(codes, scores, column.size),
                np.bincount(codes, None, column.size),
            )
            splits = column.splits(totals)
            values, sizes = _values(totals, splits), splits @ counts
            values[np.minimum(sizes, len(rows) - sizes) < self._least] = -math.inf
            if values.max() > best:
                best = values.max()
                found = _Split(place, column.settled(splits[values.argmax()], counts))
        return found

    def _look_ahead(self, rows: Integers) -> tuple[Integers, Integers]:
        """The two sides of the root of the best tree of depth 2."""
        scores = self._scores[:, rows]
        scores = scores - scores.mean(axis=0)
        centred = scores - scores.mean(axis=1, keepdims=True)
        options = []
        for column in (column.coarse(rows) for column in self._columns):
            codes = column.codes.astype(np.int64)
            splits = column.splits(_totals(codes, scores, column.size)).astype(float)
            merit = _values(_totals(codes, centred, column.size), splits).max()
            options.append((merit, codes, splits))
        options = sorted(options, key=lambda option: -option[0])[:_MOST_COLUMNS]
        _, codes, splits = zip(*options, strict=True)

        best = [np.full((2, len(own)), -math.inf) for own in splits]
        for i, j in itertools.combinations_with_replacement(range(len(codes)), 2):
            shape = splits[i].shape[1], splits[j].shape[1]
            cells = _totals(codes[i] * shape[1] + codes[j], scores, math.prod(shape))
            cells = cells.reshape(-1, *shape)
            for root, child, table in (i, j, cells), (j, i, cells.swapaxes(1, 2)):
                yes = splits[root] @ table
                sides = np.stack([yes, table.sum(axis=1, keepdims=True) - yes], axis=1)
                best[root] = np.maximum(best[root], _values(sides, splits[child]).max(axis=-1))
        root = max(range(len(best)), key=lambda i: best[i].sum(axis=0).max())
        answers = splits[root][best[root].sum(axis=0).argmax()][codes[root]] > 0
        return rows[answers], rows[~answers]

    def _pruned(self, node: _Node | int, rows: Integers) -> _Node | int:
        if isinstance(node, int):
            return node
        yes, no = self._sides(node.split, rows)
        node = _Node(node.split, self._pruned(node.yes, yes), self._pruned(node.no, no))
        others = [self._best_arm(rows), self._pruned(node.yes, rows), self._pruned(node.no, rows)]
        if not (isinstance(node.yes, int) and isinstance(node.no, int)):
            others.append(self._pruned(self._grow(rows, 1), rows))
        simpler = max(others, key=lambda other: self._earned(other, rows).sum())
        gains = self._earned(node, rows) - self._earned(simpler, rows)
        # Small groups are many, so one of them easily looks different by chance.
        smallness = tuning.SPLIT_SHARE * len(self._rows) / max(int(np.count_nonzero(gains)), 1)
        error = np.linalg.norm(gains) * math.sqrt(max(smallness, 1))
        return node if gains.sum() > tuning.SPLIT_EVIDENCE * error else simpler

    def _best_arm(self, rows: Integers) -> int:
        return int(self._scores[:, rows].sum(axis=1).argmax())

    def _earned(self, node: _Node | int, rows: Integers) -> Floats:
        return self._scores[self._arms(node, rows), rows]

    def _arms(self, node: _Node | int, rows: Integers) -> Integers:
        arms = np.full(len(rows), node if isinstance(node, int) else -1)
        if not isinstance(node, int):
            yes = self._answers(node.split, rows)
            arms[yes], arms[~yes] = self._arms(node.yes, rows[yes]), self._arms(node.no, rows[~yes])
        return arms

    def _sides(self, split: _Split, rows: Integers) -> tuple[Integers, Integers]:
        yes = self._answers(split, rows)
        return rows[yes], rows[~yes]

    def _answers(self, split: _Split, rows: Integers) -> Booleans:
        return split.yes[self._columns[split.column].codes[rows]]


def _totals(codes: Integers, scores: Floats, size: int) -> Floats:
    """(K, bins)."""
    return np.array([np.bincount(codes, own, size) for own in scores])


def _values(totals: Floats, splits: Floats | Booleans) -> Floats:
    """For totals (K, ..., bins): what each split earns with the best arm on each side."""
    yes = totals @ splits.T
    return yes.max(axis=0) + (totals.sum(axis=-1, keepdims=True) - yes).max(axis=0)
