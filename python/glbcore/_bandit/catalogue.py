"""Arms that come with the request.

An item has a *slot* in the mixed model from its first play until it has left. The items that were
offered lately also have their half of the products ready, so that a request costs one look-up for
each item that it shows.
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._encoding.reading import record_of
from .._model.rules import ItemEffects
from .._support.limits import MAX_ARMS, MAX_FEATURE
from .._support.types import Floats, Integers
from .layout import Layout
from .names import Name, name_of, names_of, require_distinct
from .side import Side, Unknown

#: The ready rows take at most 16 MB, or what one request needs.
_MOST_VALUES = 2**21


class Item(NamedTuple):
    name: Name
    attributes: dict[Any, Any]
    unknown: Unknown


def items_of(what: str, given: Any) -> dict[Any, Any]:
    """From a dict of names and attributes, a list of names, or a frame that the names index."""
    if given is None:
        raise ValueError(
            f"{what} is missing; give the arms on offer, as in {{'sku-1': {{'price': 9.5}}}}, or "
            "make the Bandit with a list of arms"
        )
    if isinstance(given, Mapping):
        items = dict(given)
    else:
        is_frame = hasattr(given, "columns") and hasattr(given, "index")
        require_distinct(what, names := names_of(what, given.index if is_frame else given))
        items = given.to_dict("index") if is_frame else dict.fromkeys(names)
    if not items:
        raise ValueError(f"{what} is empty; give at least one arm")
    return items


class Catalogue:
    def __init__(self, side: Side, learns: bool = True) -> None:
        self.side, self._learns = side, learns
        self.slots: dict[Name, int] = {}
        #: The slots as they were when the rule was fitted.
        self.fitted_slots: dict[Name, int] = {}
        #: Items that were offered since the last summary, besides those that are ready.
        self.offered: set[Name] = set()
        self.items: dict[Name, Item] = {}
        self._free: list[int] = []
        #: For each slot and then for a new item: the effect, and its two standard errors.
        self._effects = np.array([[0.0, 1.0, 1.0]])
        self._layout: Layout | None = None
        self._given: dict[Name, Any] = {}
        self._places: dict[Name, int] = {}
        self._ready = np.zeros((0, 0))

    def follow(self, layout: Layout, effects: ItemEffects | None) -> None:
        """Take the effects of a rule that was fitted with `fitted_slots`."""
        if effects is not None:
            variances = np.column_stack([effects.pending_variance, effects.variance])
            errors = np.sqrt(np.vstack([variances, [effects.prior[-1]] * 2]))
            table = np.column_stack([np.append(effects.mean, 0.0), errors])
            self._effects = table.clip(-MAX_FEATURE, MAX_FEATURE)
        if layout is not self._layout:
            self.clear(layout.dim)
            self._layout = layout
        self._ready[: len(self._places), -2:] = self._effects_of(self._places)[:, :2]

    def rows(self, what: str, items: dict[Any, Any], most: int) -> Floats:
        """The items' half of the products, for a decision. There may be at most `most` items."""
        if len(items) > most:
            self.require_at_most(what, items, most)
        try:
            is_ready = items.items() <= self._given.items()
        except (ValueError, TypeError):  # A value such as an array has no plain truth.
            is_ready = False
        if not is_ready:
            self._add(what, items)
        return self._ready.take(list(map(self._places.__getitem__, items)), axis=0)

    def rows_apart(
        self, what: str, items: dict[Any, Any], kinds: dict[str, bool], settled: bool = False
    ) -> tuple[Floats, list[Item]]:
        """The same, but it changes only `kinds`. `settled` leaves out the pending decisions."""
        assert self._layout is not None
        coding, rows, read = self._layout.attributes, [], []
        for given, attributes in items.items():
            name = name_of(f"a name in {what}", given)
            place, unknown = f"{what}[{name!r:.60}]", Unknown()
            attributes = record_of(place, attributes).copy()
            rows.append(coding.row(place, attributes, kinds, False, unknown))
            kinds.update((key, isinstance(value, str)) for key, value in unknown)
            read.append(Item(name, attributes, unknown))
        own = self._effects_of(item.name for item in read)[:, [0, 1 + settled]]
        return np.hstack([np.array(rows).take(self._layout.pairs[1], axis=1), own]), read

    @staticmethod
    def require_at_most(what: str, items: dict[Any, Any], most: int) -> None:
        if len(items) > most:
            cause = "min_probability" if most < MAX_ARMS else "glbcore"
            raise ValueError(f"{what} has {len(items):,} arms, but {cause} allows {most:,}")

    def slot_of(self, name: Name) -> int:
        if (slot := self.slots.get(name)) is None:
            slot = self.slots[name] = self._free.pop() if self._free else len(self.slots)
        return slot

    def offered_slots(self) -> Integers:
        return np.array([self.slots[name] for name in self.all_offered()], np.int64)

    def all_offered(self) -> set[Name]:
        return self.slots.keys() & (self.offered | {item.name for item in self.items.values()})

    def keep(self, used: Integers) -> None:
        """Free all slots but these."""
        kept = set(used.tolist())
        self.slots = {name: slot for name, slot in self.slots.items() if slot in kept}
        taken = set(self.slots.values())
        self._free = sorted(set(range(max(taken, default=0))) - taken, reverse=True)

    def clear(self, dim: int | None = None) -> None:
        self.offered = self.all_offered()
        ready = np.zeros((64, self._ready.shape[1] if dim is None else dim))
        self._given, self._places, self.items, self._ready = {}, {}, {}, ready

    def _add(self, what: str, items: dict[Any, Any]) -> None:
        size, dim = len(self._places) + len(items), self._ready.shape[1]
        is_full = size * dim > _MOST_VALUES and size > 2 * len(items)
        new = {k: v for k, v in items.items() if is_full or not self._has(k, v)}
        rows, read = self.rows_apart(what, new, dict(self.side.kinds))
        if is_full:
            self.clear()
        if size > len(self._ready):
            self._ready = np.resize(self._ready, (2 * len(items) + 2 * len(self._places), dim))
        for (given, attributes), row, item in zip(new.items(), rows, read, strict=True):
            self.side.meet(item.unknown if self._learns else [])
            self._ready[self._places.setdefault(given, len(self._places))] = row
            self.items[given] = item
            self._given[given] = None if attributes is None else item.attributes

    def _has(self, name: Any, attributes: Any) -> bool:
        try:
            return name in self._given and bool(self._given[name] == attributes)
        except (ValueError, TypeError):
            return False

    def _effects_of(self, names: Iterable[Any]) -> Floats:
        slots, new = self.fitted_slots, len(self._effects) - 1
        found = [slots.get(n if type(n) in (str, int) else name_of("arm", n), new) for n in names]
        return self._effects.take(np.array(found, np.int64), axis=0, mode="clip")
