"""Periods: the stretches of a history that each have a base rate of their own."""

import functools
import operator
from bisect import bisect_left
from collections.abc import Iterable, Sequence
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
        logged = bisect_left(self.logged, history.all_logged)
        return logged + bisect_left(self.rounds, history.rounds) > 1

    def first_rows(self, history: History) -> Integers:
        """Positions in the history's table."""
        if not self.are_several(history):
            return np.zeros(0, np.int64)
        (logged, rounds), n_logged = self._positions(history), history.n_logged
        rows = [*logged[: bisect_left(logged, n_logged)], n_logged, *map(n_logged.__add__, rounds)]
        rows = list(dict.fromkeys(rows))
        return np.array(rows[: bisect_left(rows, n_logged + history.used)], np.int64)

    def _positions(self, history: History) -> tuple[Sequence[int], Sequence[int]]:
        """Where each begins among the rows of its kind that are kept."""
        archive = history.archive
        if not (archive.gone or archive.logged_gone):
            return self.logged, self.rounds
        rounds = np.array(self.rounds)
        later = np.maximum(rounds - archive.gone - len(archive.held), 0)
        logged = [max(start - archive.logged_gone, 0) for start in self.logged]
        return logged, (archive.held.searchsorted(rounds) + later).tolist()


def _occupied(starts: tuple[int, ...], positions: Sequence[int]) -> tuple[int, ...]:
    """The first and the last always stay."""
    if len(set(positions)) == len(positions):
        return starts
    inner = zip(starts[1:-1], positions[1:-1], positions[2:], strict=True)
    return starts[0], *(start for start, first, end in inner if first != end), starts[-1]


def _extended(starts: tuple[int, ...], start: int) -> tuple[int, ...]:
    if start == starts[-1]:
        return starts
    starts = (*starts, start)
    if len(starts) <= MAX_PERIODS:
        return starts
    # The two neighbours that are shortest together become one.
    lengths = list(map(operator.sub, starts[2:], starts))
    merged = 1 + lengths.index(min(lengths))
    return starts[:merged] + starts[merged + 1 :]
