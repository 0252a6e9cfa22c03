"""Matching a data frame's columns to the features by their names."""

from typing import Any

import numpy as np

from .types import ArrayLike
from .warnings import warn

Names = tuple[str, ...]
_UNNAMED = np.ndarray, float, int, list, tuple


def names_of(value: Any) -> Names | None:
    """A frame's column names, or a row's labels, if they are all text."""
    if isinstance(value, _UNNAMED):
        return None
    labels = getattr(value, "columns", getattr(value, "index", None))
    if labels is None or callable(labels) or not np.iterable(labels):
        return None
    labels = tuple(labels)
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def matched(argument: str, value: ArrayLike, names: Names | None) -> tuple[Any, Names | None]:
    """The frame, or list of frames, with its columns in the order of `names`.

    Also gives the names to go by from now on, which are the first ones seen.
    """
    if isinstance(value, list | tuple):
        if all(isinstance(item, _UNNAMED) for item in value):
            return value, names
        items = []
        for i, item in enumerate(value):
            item, names = matched(f"{argument}[{i}]", item, names)
            items.append(item)
        return items, names
    given = names_of(value)
    if given is None or given == names:
        return value, names
    if names is None:
        return value, given if len(set(given)) == len(given) else None
    places = positions(argument, given, names)
    return (value if places is None else value[list(names)]), names


def positions(argument: str, given: Names, names: Names) -> list[int] | None:
    """Where each of the `names` stands among the `given`; None if they cannot be matched."""
    places = {name: place for place, name in enumerate(given)}
    if missing := [name for name in names if name not in places]:
        warn(
            f"{argument} lacks {_some(missing)}, which the policy has seen before, so its columns "
            "are read by position; rename them, or pass an array"
        )
        return None
    if len(places) < len(given):
        raise ValueError(f"{argument} has two columns of one name; drop or rename one")
    if len(given) > len(names):
        warn(f"{argument} also has {_some(sorted({*given} - {*names}))}, which the policy ignores")
    return [places[name] for name in names]


def _some(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" * (len(names) > 3))
    return f"the column{'s' * (len(names) > 1)} {shown}"
