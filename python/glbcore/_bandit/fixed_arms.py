"""Arms that a bandit has from the start or was given later. Each has a model of its own."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from .._support import alignment, checks
from .._support.types import Booleans, Integers
from .names import Name, array_of, listing, name_of, names_of, require_distinct


class FixedArms:
    """It never changes. An arm that was removed keeps its model, and is never available."""

    def __init__(self, names: Sequence[Name], removed: Collection[Name] = ()) -> None:
        self.names, self.removed, self.array = list(names), set(removed), array_of(names)
        self.places = {name: place for place, name in enumerate(names)}
        self.is_active = np.array([name not in self.removed for name in names])
        self.active = tuple(name for name in names if name not in self.removed)
        self._usual = self.is_active if self.removed else None

    def place_of(self, what: str, given: Any) -> int:
        """Of an arm that it has, or once had."""
        if (name := name_of(what, given)) not in self.places:
            raise ValueError(
                f"{what} is {name!r:.60}, which is not an arm; they are {listing(self.active)}"
            )
        return self.places[name]

    def places_of(self, what: str, given: Any, count: int | None = None) -> Integers:
        names = names_of(what, given, count)
        if not self.places.keys() >= set(names):
            for i, name in enumerate(names):
                self.place_of(f"{what}[{i}]", name)
        return np.fromiter(map(self.places.__getitem__, names), np.int64, len(names))

    def mask(self, available: Any, what: str = "available") -> Booleans | None:
        """From a list of names. Those that were removed are passed over."""
        if available is None:
            return self._usual
        mask = np.zeros(len(self.names), bool)
        require_distinct(what, names := names_of(what, available))
        mask[self.places_of(what, names)] = True
        if not (mask := mask & self.is_active).any():
            raise ValueError(f"{what} names none of the arms {listing(self.active)}")
        return mask

    def masks(self, available: Any, count: int) -> Booleans | None:
        """From names for all records, names for each, or a table of booleans."""
        is_table = getattr(available, "ndim", 1) == 2 or hasattr(available, "columns")
        if is_table or (is_nested(available) and _holds_truths(available)):
            given = alignment.by_name(list(map(str, self.active)), "available", available)
            masks = np.zeros((count, len(self.names)), bool)
            masks[:, self.is_active] = checks.mask("available", given, (count, len(self.active)))
            return masks
        if not is_nested(available):
            mask = self.mask(available)
            return None if mask is None else np.tile(mask, (count, 1))
        if len(available) != count:
            raise ValueError(f"available has {len(available):,} lists for {count:,} records")
        each = (self.mask(names, f"available[{i}]") for i, names in enumerate(available))
        return np.array([self.is_active if mask is None else mask for mask in each])


def _holds_truths(table: Any) -> bool:

    first = next(iter(table), None)
    return first is not None and isinstance(next(iter(first), None), bool | np.bool_)


def is_nested(given: Any) -> bool:
    """Whether it has an entry for each record, and is not one list of names for all."""
    if not isinstance(given, Collection) or isinstance(given, str | bytes) or not len(given):
        return False
    first = next(iter(given))
    return first is None or (isinstance(first, Collection) and not isinstance(first, str | bytes))
