"""Periods: the stretches of a history that each have a base rate of their own."""

import functools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .._support.types import Integers
from .history import History

#: Of each kind. Each period is one more parameter that all arms share.
MAX_PERIODS = 50


class Periods(NamedTuple):
    """Where each begins, among the logged rows and among the decisions."""

    logged: tuple[int, ...] = (0,)
    rounds: tuple[int, ...] = (0,)

    @staticmethod
    def starting_at(rounds: Iterable[int]) -> "Periods":
        """Given where each but the first begins, among the decisions."""
        return Periods(rounds=functools.reduce(_extended, rounds, Periods().rounds))

    def with_next(self, history: History) -> "Periods":
        """One more, for the rows to come, and without those whose rows are all gone."""
        logged, rounds = self._positions(history)
        return Periods(
            _extended(_occupied(self.logged, logged), history.all_logged),
            _extended(_occupied(self.rounds, rounds), history.rounds),
        )

    def are_several(self, history: History) -> bool:
        """A single period is no period."""
        logged = sum(start < history.all_logged for start in self.logged)
        return logged + sum(start < history.rounds for start in self.rounds) > 1

    def first_rows(self, history: History) -> Integers:
        """Positions in the history's table."""
        logged, rounds = self._positions(history)
        rows = np.unique(
            np.concatenate([logged.clip(max=history.n_logged), history.n_logged + rounds])
        )
        return rows[(rows < history.n_logged + history.used) & self.are_several(history)]

    def _positions(self, history: History) -> tuple[Integers, Integers]:
        """Where each begins among the rows of its kind that are kept."""
        archive, rounds = history.archive, np.array(self.rounds)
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
    if len(starts) <= MAX_PERIODS:
        return starts
    # The two neighbours that are shortest together become one.
    merged = min(range(1, len(starts) - 1), key=lambda i: starts[i + 1] - starts[i - 1])
    return starts[:merged] + starts[merged + 1 :]
