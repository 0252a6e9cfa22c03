"""Matching a data frame's columns to the features by their names."""

from typing import Any

import numpy as np

from . import parts
from .types import ArrayLike
from .warnings import warn

Names = tuple[str, ...]
_UNNAMED = np.ndarray, float, int, list, tuple


def names_of(value: Any) -> Names | None:
    """A frame's column names, or a row's labels, if they are all text."""
    if isinstance(value, tuple):
        return getattr(value, "_fields", None) if value and np.isscalar(value[-1]) else None
    if isinstance(value, _UNNAMED) or not hasattr(type(value), "shape"):
        return None
    # Arrow's tables, frames, and pandas' rows.
    found = (
        getattr(value, n) for n in ("column_names", "columns", "index") if hasattr(type(value), n)
    )
    labels = next(found, None)
    if labels is None or callable(labels) or parts.is_lazy(labels):
        return None
    labels = tuple(labels)
    return labels if labels and all(isinstance(label, str) for label in labels) else None


def matched(argument: str, value: ArrayLike, names: Names | None) -> tuple[Any, Names | None]:
    """The frame, or list of frames, with its columns in the order of `names`.

    Also gives the names to go by from now on, which are the first ones seen.
    """
    if (given := names_of(value)) is None:
        if not isinstance(value, list | tuple) or all(type(item) in _UNNAMED for item in value):
            return value, names
        items = []
        for i, item in enumerate(value):
            item, names = matched(f"{argument}[{i}]", item, names)
            items.append(item)
        return items, names
    if names is None:
        return value, given if len(set(given)) == len(given) else None
    if given == names:
        return value, names
    places = positions(argument, given, names)
    if isinstance(value, tuple):
        return [value[place] for place in places], names
    chosen = [given[place] for place in places]
    return value.select(chosen) if hasattr(type(value), "column_names") else value[chosen], names


def positions(argument: str, given: Names, names: Names) -> list[int]:
    """Where each of the `names` stands among the `given`."""
    places = {name: place for place, name in enumerate(given)}
    if len(places) < len(given):
        raise ValueError(f"{argument} has two columns of one name; drop or rename one")
    known = set(names)
    missing, unknown = [n for n in names if n not in places], [n for n in given if n not in known]
    if missing and len(missing) != len(unknown):
        raise ValueError(f"{argument} lacks {_some(missing)}, which the policy has seen before")
    if missing:
        warn(
            f"{argument} lacks {_some(missing)}, so the policy reads {_some(unknown)} instead; "
            "use the names that it has seen before, or pass an array"
        )
        places |= {old: places[new] for old, new in zip(missing, unknown, strict=True)}
    elif unknown:
        warn(f"{argument} also has {_some(unknown)}, which the policy ignores")
    return [places[name] for name in names]


def _some(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" * (len(names) > 3))
    return f"the column{'s' * (len(names) > 1)} {shown}"
