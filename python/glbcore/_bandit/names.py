"""The names of arms, and ids: text or whole numbers."""

import numbers
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

Name = str | int
_LARGEST = 2**63 - 1


def name_of(what: str, given: Any) -> Name:
    """A UUID counts as its text."""
    uuid = sys.modules.get("uuid")
    if isinstance(given, str):
        return str.__str__(given)
    if uuid and isinstance(given, uuid.UUID):
        return str(given)
    if isinstance(given, numbers.Integral) and not isinstance(given, bool):
        if not -(2**128) < int(given) < 2**128:
            raise ValueError(f"{what} is a number of over 128 bits; give it as text")
        return int(given)
    if hasattr(given, "_fields") and hasattr(given, "id"):
        raise ValueError(f"{what} is a {type(given).__name__}; give its .id or its .arm")
    raise ValueError(f"{what} is {given!r:.60}; give text or a whole number")


def names_of(what: str, given: Any, count: int | None = None) -> list[Name]:
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise ValueError(f"{what} is a {type(given).__name__}; give a list")
    if hasattr(given, "ids") or getattr(given, "ndim", 1) != 1:
        wanted = "its .ids or its .arms" if hasattr(given, "ids") else "a flat list"
        raise ValueError(f"{what} is a {type(given).__name__}; give {wanted}")
    convert = (getattr(given, call, None) for call in ("tolist", "to_list", "to_pylist"))
    names = next(filter(None, convert), lambda: list(given))()
    if count is not None and len(names) != count:
        raise ValueError(f"{what} has {len(names):,} entries, but should have {count:,}")
    types = set(map(type, names))
    if types <= {str} or (types == {int} and -_LARGEST <= min(names) <= max(names) <= _LARGEST):
        return names
    return [name_of(f"{what}[{i}]", name) for i, name in enumerate(names)]


def require_distinct(what: str, names: Sequence[Name]) -> None:
    if len(set(names)) < len(names):
        firsts: dict[Name, int] = {}
        i = next(i for i, name in enumerate(names) if firsts.setdefault(name, i) != i)
        raise ValueError(f"{what}[{i}] is {names[i]!r:.60}, which is repeated; give each just once")


def array_of(names: Sequence[Name]) -> Any:
    are_numbers = str not in set(map(type, names)) and max(map(abs, names), default=0) <= _LARGEST  # type: ignore[arg-type]
    return np.array(names, np.int64 if are_numbers else object)


def listing(names: Sequence[Name]) -> str:
    return ", ".join(f"{name!r:.40}" for name in names[:8]) + ", …" * (len(names) > 8)
