"""Everything a policy has seen, one row per decision."""

import ctypes
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Booleans, Floats, Integers


class Table(NamedTuple):
    features: Floats
    #: NaN while pending.
    rewards: Floats
    #: The row's gain in log det H.
    gains: Floats
    blocks: "np.ndarray[Any, np.dtype[np.uint16]]"
    #: Whether Criterion I made the decision. Logged rows count as such.
    probed: Booleans

    @staticmethod
    def blank(rows: int, dim: int) -> "Table":
        columns = np.zeros((rows, dim)), np.zeros(rows), np.zeros(rows)
        return Table(*columns, np.zeros(rows, np.uint16), np.zeros(rows, np.bool_))

    @property
    def rewarded(self) -> Booleans:
        return ~np.isnan(self.rewards)

    def between(self, start: int, stop: int | None) -> "Table":
        rows = slice(start, stop)
        return Table(
            self.features[rows],
            self.rewards[rows],
            self.gains[rows],
            self.blocks[rows],
            self.probed[rows],
        )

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


class Counts(ctypes.Structure):
    """The core writes to these in place."""

    _fields_ = tuple((name, ctypes.c_int64) for name in ("rounds", "pending", "version"))
    #: The decisions made.
    rounds: int
    #: Those that have no reward yet.
    pending: int
    #: The changes of the rule.
    version: int

    def copy(self) -> "Counts":
        return Counts.from_buffer_copy(self)


class Ledger:
    """Logged rows, then decisions, then free rows for a runner to fill.

    A ledger never resizes. Growing makes a new one, so a failure leaves the old one as it was.
    """

    def __init__(self, table: Table, n_logged: int, counts: Counts) -> None:
        self.table = table
        self.n_logged = n_logged
        self.counts = counts
        # The runner's view, in which a row's number is the decision's id.
        self.features, self.rewards, self.gains, self.blocks, self.probed = table.between(
            n_logged, None
        )

    @staticmethod
    def empty(dim: int) -> "Ledger":
        return Ledger(Table.blank(64, dim), 0, Counts())

    @property
    def rounds(self) -> int:
        return self.counts.rounds

    @property
    def pending(self) -> int:
        return self.counts.pending

    @property
    def version(self) -> int:
        return self.counts.version

    @property
    def n_rewards(self) -> int:
        return self.n_logged + self.rounds - self.pending

    @property
    def free(self) -> int:
        return len(self.rewards) - self.rounds

    def filled(self) -> Table:
        return self.table.between(0, self.n_logged + self.rounds)

    def with_room(self, rows: int) -> "Ledger":
        """A copy with `rows` free rows, or half of its length if that is more."""
        old = self.filled()
        return self._joined([old], max(rows, len(old.rewards) // 2, 64), self.n_logged)

    def with_logged(self, logged: Table) -> "Ledger":
        old, n_logged = self.filled(), self.n_logged
        parts = [old.between(0, n_logged), logged, old.between(n_logged, None)]
        return self._joined(parts, 64, n_logged + len(logged.rewards))

    def _joined(self, parts: list[Table], room: int, n_logged: int) -> "Ledger":
        rows = sum(len(part.rewards) for part in parts)
        table = Table.blank(rows + room, self.features.shape[1])
        for column, *pieces in zip(table, *parts, strict=True):
            np.concatenate(pieces, out=column[:rows])
        return Ledger(table, n_logged, self.counts.copy())
