"""The values that one key has in some records. Missing values take no room."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Integers


class Column(NamedTuple):
    #: The records that have a value, in rising order.
    rows: Integers
    #: Numbers; or for text, places in `labels`.
    values: Any
    labels: list[str] | None = None

    def counts(self) -> dict[str, int]:
        """Of each category."""
        assert self.labels is not None
        counts = np.bincount(self.values, minlength=len(self.labels)).tolist()
        return {label: count for label, count in zip(self.labels, counts, strict=True) if count}

    def within(self, wanted: Integers) -> "Column":
        """For those of the `wanted` rows, which rise. They are numbered by their place there."""
        places = wanted.searchsorted(self.rows)
        kept = np.append(wanted, -1)[places] == self.rows
        if self.labels is None or kept.all():
            return Column(places[kept], self.values[kept], self.labels)
        used, codes = np.unique(self.values[kept], return_inverse=True)
        return Column(places[kept], codes, [self.labels[code] for code in used.tolist()])


def joined(parts: Sequence[Column]) -> Column:
    """For parts of one kind, whose rows follow each other."""
    if len(parts) == 1:
        return parts[0]
    rows = np.concatenate([part.rows for part in parts])
    if parts[0].labels is None:
        return Column(rows, np.concatenate([part.values for part in parts]))
    places: dict[str, int] = {}
    codes = []
    for part in parts:
        new = [places.setdefault(label, len(places)) for label in part.labels or ()]
        codes.append(np.array(new, np.int64)[part.values])
    return Column(rows, np.concatenate(codes), list(places))


class Records(NamedTuple):
    """Some records, key by key."""

    length: int
    columns: dict[str, Column]

    def within(self, wanted: Integers) -> "Records":
        columns = {key: column.within(wanted) for key, column in self.columns.items()}
        return Records(len(wanted), {key: c for key, c in columns.items() if len(c.rows)})

    def between(self, start: int, stop: int) -> "Records":
        if not start and stop >= self.length:
            return self
        return self.within(np.arange(start, min(stop, self.length)))


def stacked(parts: Sequence[Records]) -> Records:
    pieces: dict[str, list[Column]] = {}
    start = 0
    for part in parts:
        for key, column in part.columns.items():
            pieces.setdefault(key, []).append(column._replace(rows=column.rows + start))
        start += part.length
    return Records(start, {key: joined(columns) for key, columns in pieces.items()})
