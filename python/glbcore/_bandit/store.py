"""The records behind a history's rows, which are encoded again whenever the features change."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._encoding import reading
from .._encoding.column import Records, stacked
from .._support.types import Integers

#: Dicts take ten times the room of columns, so no more than this many wait to become columns.
_MOST_DICTS = 4096


class Store:
    """Records that are numbered in the order of their coming. Some may have been dropped."""

    def __init__(self, kinds: Mapping[str, bool]) -> None:
        self._kinds = kinds
        #: The numbers of the first records, and that of the one after them. The rest follow it.
        self._held, self._start = np.zeros(0, np.int64), 0
        self._parts: list[Records] = []
        self._dicts: list[dict[Any, Any]] = []

    def append(self, record: dict[Any, Any]) -> None:
        """It has been checked, and nobody changes it."""
        self._dicts.append(record)
        if len(self._dicts) > _MOST_DICTS:
            self._read_dicts()

    def extend(self, records: Records) -> None:
        self._read_dicts()
        self._parts.append(records)

    def at(self, numbers: Integers) -> Records:
        """They must rise."""
        self._read_dicts()
        self._parts = [whole := stacked(self._parts)]
        later = np.maximum(numbers - self._start, 0)
        places = self._held.searchsorted(numbers) + later
        return whole if len(places) == whole.length else whole.within(places)

    def replace(self, records: Records, numbers: Integers, count: int) -> None:
        """With only these. `count` is the number of the next."""
        self._parts, self._dicts, self._held, self._start = [records], [], numbers, count

    def keep(self, numbers: Integers, count: int) -> None:
        self.replace(self.at(numbers), numbers, count)

    def _read_dicts(self) -> None:
        if self._dicts:
            part = reading.read("records", self._dicts, self._kinds)
            self._parts, self._dicts = [*self._parts, part], []
