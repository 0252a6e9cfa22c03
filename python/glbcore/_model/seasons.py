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
        """One more, for the rows to come, and without those whose rows are all gone."""
        logged, rounds = self._positions(ledger)
        return Seasons(
            _extended(_occupied(self.logged, logged), ledger.all_logged),
            _extended(_occupied(self.rounds, rounds), ledger.rounds),
        )

    def are_several(self, ledger: Ledger) -> bool:
        """A single season is no season."""
        logged = sum(start < ledger.all_logged for start in self.logged)
        return logged + sum(start < ledger.rounds for start in self.rounds) > 1

    def first_rows(self, ledger: Ledger) -> Integers:
        """Positions in the ledger's table."""
        logged, rounds = self._positions(ledger)
        rows = np.unique(
            np.concatenate([logged.clip(max=ledger.n_logged), ledger.n_logged + rounds])
        )
        return rows[(rows < ledger.n_logged + ledger.used) & self.are_several(ledger)]

    def _positions(self, ledger: Ledger) -> tuple[Integers, Integers]:
        """Where each begins among the rows of its kind that are kept."""
        archive, rounds = ledger.archive, np.array(self.rounds)
        later = (rounds - archive.gone - len(archive.held)).clip(min=0)
        logged = (np.array(self.logged) - archive.logged_gone).clip(min=0)
        return logged, archive.held.searchsorted(rounds) + later


def _occupied(starts: tuple[int, ...], positions: Integers) -> tuple[int, ...]:
    """The first and the last always stay."""
    empty = set((np.flatnonzero(positions[1:-1] == positions[2:]) + 1).tolist())
    return tuple(start for i, start in enumerate(starts) if i not in empty)


def _extended(starts: tuple[int, ...], start: int) -> tuple[int, ...]:
    if start == starts[-1]:
        return starts
    starts = (*starts, start)
    if len(starts) <= MAX_SEASONS:
        return starts
    # The two neighbours that are shortest together become one.
    merged = min(range(1, len(starts) - 1), key=lambda i: starts[i + 1] - starts[i - 1])
    return starts[:merged] + starts[merged + 1 :]
