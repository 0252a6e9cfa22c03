"""The caller's ids, and the decisions that they stand for."""

import itertools
import math
from typing import Any

import numpy as np

from .._model.history import NO_ROW, History
from .._support.types import Integers
from .names import Name, name_of, names_of, require_distinct


class Ids:
    """An id is remembered for as long as its decision has a row. `numbers` is in their order."""

    def __init__(self) -> None:
        self.numbers: dict[Name, int] = {}
        #: Counting goes on from here, so that it never comes back to an id that was forgotten.
        self.next = 0

    def new(self, given: Any) -> Name:
        if given is None:
            counted = self.next
            while counted in self.numbers:
                counted += 1
            return counted
        id = given if type(given) is str else name_of("id", given)
        if id in self.numbers:
            raise ValueError(f"id is {id!r:.60}, which was used before; give each choice its own")
        return id

    def new_many(self, given: Any, count: int) -> list[Name]:
        if given is None:
            free = itertools.filterfalse(self.numbers.__contains__, itertools.count(self.next))
            return list(itertools.islice(free, count))
        require_distinct("ids", ids := names_of("ids", given, count))
        if not self.numbers.keys().isdisjoint(ids):
            i = next(i for i, id in enumerate(ids) if id in self.numbers)
            raise ValueError(
                f"ids[{i}] is {ids[i]!r:.60}, which was used before; give each choice its own"
            )
        return ids

    def add(self, ids: list[Name], first: int, are_counted: bool) -> None:
        self.numbers.update(zip(ids, itertools.count(first)))
        if are_counted and ids:
            self.next = int(ids[-1]) + 1

    def pending(self, given: Any, history: History) -> int:
        """The number of a decision that waits for its reward."""
        id = name_of("id", given)
        row = NO_ROW if id not in self.numbers else int(history.rows_of(self.numbers[id]))
        if row == NO_ROW or not math.isnan(history.rewards[row]):
            raise self._refusal("id", id, history)
        return self.numbers[id]

    def pending_many(self, given: Any, history: History) -> Integers:
        require_distinct("ids", ids := names_of("ids", given))
        numbers = np.fromiter(map(self.numbers.get, ids, itertools.repeat(-1)), np.int64, len(ids))
        rows = history.rows_of(numbers)
        wrong = (numbers < 0) | (rows == NO_ROW)
        wrong[~wrong] = ~np.isnan(history.rewards[rows[~wrong]])
        if wrong.any():
            raise self._refusal(f"ids[{wrong.argmax()}]", ids[wrong.argmax()], history)
        return numbers

    def keep(self, numbers: Integers) -> None:
        own = np.fromiter(self.numbers.values(), np.int64, len(self.numbers))
        self.numbers = dict(
            itertools.compress(self.numbers.items(), np.isin(own, numbers).tolist())
        )

    def take_back(self, rounds: int) -> None:
        while self.numbers and next(reversed(self.numbers.values())) >= rounds:
            self.numbers.popitem()

    def _refusal(self, what: str, id: Name, history: History) -> ValueError:
        if id in self.numbers:
            cause = "has its reward already, or was discarded; give each just once"
        elif isinstance(id, int) and str(id) in self.numbers:
            cause = "is unknown; it was given as text, so give it as text again"
        elif isinstance(id, str) and id.isdecimal() and len(id) < 40 and int(id) in self.numbers:
            cause = "is unknown; it was a whole number, so give it as one"
        elif history.archive.gone:
            cause = "is unknown, or was settled so long ago that it is forgotten"
        else:
            cause = "is unknown; give the id of one of this bandit's choices"
        return ValueError(f"{what} is {id!r:.60}, which {cause}")
