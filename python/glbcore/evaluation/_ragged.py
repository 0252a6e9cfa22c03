"""Arm sets of different sizes, padded to the largest. The padding is never available."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support import arrays, checks
from .._support.types import ArrayLike, Booleans, Floats


def is_ragged(value: ArrayLike) -> bool:
    """Whether it is a list of arrays whose lengths differ."""
    is_objects = getattr(value, "dtype", None) == np.dtype(object) and value.ndim == 1
    if not (is_objects or isinstance(value, list | tuple)):
        return False
    return all(map(arrays.ndim, value)) and len(set(map(_length, value))) > 1


def padded_sets(name: str, arm_sets: Any) -> tuple[Floats, Booleans]:
    """The sets as one array (n, K, dim), and which of its arms they have."""
    sets: list[Floats] = []
    for i, arms in enumerate(arm_sets):
        sets.append(checks.features(f"{name}[{i}]", arms, ("K", sets[0].shape[1] if i else "dim")))
        if not len(sets[i]):
            raise ValueError(f"{name}[{i}] is empty; give at least one arm")
    sizes = np.array(list(map(len, sets)))
    present = np.arange(sizes.max()) < sizes[:, None]
    return _padded(sets, present), present


def padded_entries(
    name: str, rows: Any, present: Booleans, check: Callable[[str, Any, checks.Shape], Any]
) -> Any:
    """For an argument with an entry for each arm of each set. The padding gets zeros."""
    if len(rows) != len(present):
        raise ValueError(f"{name} has {len(rows)} entries; the log has {len(present)} rows")
    pairs = enumerate(zip(rows, present.sum(axis=1).tolist(), strict=True))
    return _padded([check(f"{name}[{i}]", row, (size,)) for i, (row, size) in pairs], present)


def _padded(rows: list[Any], present: Booleans) -> Any:
    flat = np.concatenate(rows)
    result = np.zeros((*present.shape, *flat.shape[1:]), flat.dtype)
    result[present] = flat
    return result


def _length(value: Any) -> int:
    return value.shape[0] if hasattr(value, "shape") else len(value)
