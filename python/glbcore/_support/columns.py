"""Matching a data frame's columns to the features by their names."""

import datetime
import numbers
from typing import Any

import numpy as np

from .arrays import is_lazy
from .sparse_rows import SparseRows
from .types import ArrayLike
from .warnings import warn

Names = tuple[str, ...]
_UNNAMED = np.ndarray, float, int, list, tuple, SparseRows
# The rows of one frame share an index, which cannot change and is slow to read.
_last_index: tuple[Any, Names | None] = None, None


def names_of(value: Any) -> Names | None:
    """A frame's column labels, or a row's, as text. The default labels 0 to n − 1 are no names."""
    labels = _labels_of(value)
    return None if labels is None or _are_default(labels) else _texts(labels)


def texts_of(value: Any) -> Names | None:
    """Like `names_of`, but the default labels count too."""
    labels = _labels_of(value)
    return None if labels is None else _texts(labels)


def _text_of(label: Any) -> str:
    """A label as it is saved. Labels that are equal, such as 2024 and 2024.0, get one text."""
    if isinstance(label, str):
        return label
    if isinstance(label, tuple):
        return str(tuple(map(_text_of, label)))
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, datetime.datetime):
        label = label.astimezone(datetime.timezone.utc) if label.tzinfo else label
        return str(label).removesuffix(" 00:00:00")
    return str(label)


def _texts(labels: tuple[Any, ...]) -> Names:
    return tuple(map(_text_of, labels))


def _are_default(labels: tuple[Any, ...]) -> bool:
    return all(_is_integer(label) and label == place for place, label in enumerate(labels))


def _is_integer(label: Any) -> bool:
    return isinstance(label, numbers.Integral) and not isinstance(label, bool)


def _labels_of(value: Any) -> tuple[Any, ...] | None:
    if isinstance(value, tuple):
        return getattr(value, "_fields", None) if value and np.isscalar(value[-1]) else None
    if isinstance(value, _UNNAMED) or not hasattr(type(value), "shape"):
        return None
    # Arrow's tables, frames, and pandas' rows.
    found = (
        getattr(value, n) for n in ("column_names", "columns", "index") if hasattr(type(value), n)
    )
    labels = next(found, None)
    if labels is None or callable(labels) or is_lazy(labels):
        return None
    return tuple(labels) or None


def matched(
    argument: str, value: ArrayLike, names: Names | None, owner: str = "the policy"
) -> tuple[Any, Names | None]:
    """The frame, or list of frames, with its columns in the order of `names`.

    Also gives the names to go by from now on, which are the first ones seen.
    """
    if (labels := _labels_of(value)) is None:
        if not isinstance(value, list | tuple) or all(type(item) in _UNNAMED for item in value):
            return value, names
        items = []
        for i, item in enumerate(value):
            item, names = matched(f"{argument}[{i}]", item, names, owner)
            items.append(item)
        return items, names
    given = _texts(labels)
    if _are_default(labels) and set(given) != set(names or ()):
        return value, names
    if names is None:
        if all(map(_is_integer, labels)) and _are_default(tuple(sorted(labels))):
            warn(
                f"{argument} has the default column labels in another order. {owner.capitalize()} "
                "knows no names, so it reads the columns as they stand; sort or name them"
            )
        return value, given if len(set(given)) == len(given) else None
    if given == names:
        return value, names
    return taken(value, given, positions(argument, given, names, owner)), names


def plain_row(value: Any, names: Names | None, any_names: bool = False) -> list[Any] | None:
    """A Series as a list, if `matched` would leave both it and the names as they are.

    With `any_names`, a row may have names where none are known.
    """
    kind = type(value)
    if kind.__name__ != "Series" or not kind.__module__.startswith(("pandas", "polars")):
        return None
    is_free = any_names and not names
    if kind.__module__.startswith("pandas") and not (is_free and value.index.dtype.type is str):
        labels = _labels_of_index(value.index)
        if labels is None or (labels != (names or ()) and not is_free):
            return None
    values: list[Any] = value.to_list()
    return values


def _labels_of_index(index: Any) -> Names | None:
    global _last_index
    last, labels = _last_index
    if last is not None and last.is_(index):
        return labels
    # An array of pandas' own strings is compared ten times as fast as it is read.
    if labels and index.dtype.type is str is last.dtype.type and last.array.equals(index.array):
        return labels
    _last_index = index, (labels := _plain_labels(index.tolist()))
    return labels


def _plain_labels(labels: list[Any]) -> Names | None:
    """Labels that are all text; none for the default ones; and otherwise None."""
    kinds = set(map(type, labels))
    if kinds == {str}:
        return tuple(labels)
    return () if kinds == {int} and labels == list(range(len(labels))) else None


def taken(value: Any, given: Names, places: list[int]) -> Any:
    """The columns at these places of a frame or a row whose names are `given`."""
    if isinstance(value, tuple):
        return [value[place] for place in places]
    if hasattr(type(value), "iloc"):
        return value.iloc[:, places] if value.ndim == 2 else value.iloc[places]
    chosen = [given[place] for place in places]
    return value.select(chosen) if hasattr(type(value), "column_names") else value[chosen]


def positions(argument: str, given: Names, names: Names, owner: str = "the policy") -> list[int]:
    """Where each of the `names` stands among the `given`."""
    places = {name: place for place, name in enumerate(given)}
    if len(places) < len(given):
        raise ValueError(f"{argument} has two columns of one name; drop or rename one")
    known = set(names)
    missing, unknown = [n for n in names if n not in places], [n for n in given if n not in known]
    if missing and len(missing) != len(unknown):
        raise ValueError(f"{argument} lacks {_some(missing)}, which {owner} has seen before")
    if missing:
        warn(
            f"{argument} lacks {_some(missing)}, so {owner} reads {_some(unknown)} instead; "
            "use the names that it has seen before, or pass an array"
        )
        places |= {old: places[new] for old, new in zip(missing, unknown, strict=True)}
    elif unknown:
        warn(f"{argument} also has {_some(unknown)}, which {owner} ignores")
    return [places[name] for name in names]


def _some(names: list[str]) -> str:
    shown = ", ".join(map(repr, names[:3])) + (f" and {len(names) - 3} more" * (len(names) > 3))
    return f"the column{'s' * (len(names) > 1)} {shown}"
