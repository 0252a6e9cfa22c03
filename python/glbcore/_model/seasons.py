"""Seasons: the stretches of a ledger that each have a base rate of their own."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._support.types import Integers
from .ledger import Ledger

#: Of each kind. Each season is one more parameter that all arms share.
MAX_SEASONS = 50


class Seasons(NamedTuple):
    """Where each begins, among the logged rows and among the decisions."""

    logged: tuple[int, ...] = (0,)
    rounds: tuple[int, ...] = (0,)

    @staticmethod
    def starting_at(rounds: Iterable[int]) -> "Seasons":
        """Given where each but the first begins, among the decisions."""
        return Seasons(rounds=functools.reduce(_extended, rounds, Seasons().rounds))

    def with_next(self, ledger: Ledger) -> "Seasons":
        """One more, for the rows to come."""
        return Seasons(
            _extended(self.logged, ledger.n_logged), _extended(self.rounds, ledger.rounds)
        )

    def first_rows(self, ledger: Ledger) -> Integers:
        """Positions in the ledger's table. A single season is no season."""
        rows = [start for start in self.logged if start < ledger.n_logged]
        rows += [ledger.n_logged + start for start in self.rounds if start < ledger.rounds]
        return np.array(rows if len(rows) > 1 else [], np.int64)


def _extended(starts: tuple[int, ...], start: int) -> tuple[int, ...]:
    if start == starts[-1]:
        return starts
    starts = (*starts, start)
    if len(starts) <= MAX_SEASONS:
        return starts
    # The two neighbours that are shortest together become one.
    merged = min(range(1, len(starts) - 1), key=lambda i: starts[i + 1] - starts[i - 1])
    return starts[:merged] + starts[merged + 1 :]
