"""Pairing the rows of arguments that are passed together.

pandas objects whose indexes hold the same labels are paired by label, in the order of the first
argument. Everything else is paired by position. pandas is never imported here.
"""

import sys
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import columns, shuffles
from .arrays import is_lazy, ndim
from .types import ArrayLike, Integers
from .warnings import warn

_UNLABELLED = frozenset({np.ndarray, list, tuple, float, int, type(None)})
_BY_POSITION = "To pair them by position, pass .to_numpy()"


def aligned(**arguments: ArrayLike) -> tuple[Any, ...]:
    """The arguments, in memory, with their rows in the order of the first one's."""
    if _UNLABELLED.issuperset(map(type, arguments.values())):
        return tuple(arguments.values())
    arguments = shuffles.settled(arguments)
    if lazy := {name: value for name, value in arguments.items() if is_lazy(value)}:
        arguments |= zip(lazy, sys.modules["dask"].compute(*lazy.values()), strict=True)
    return _by_label(arguments)


def aligned_in_parts(**arguments: ArrayLike) -> tuple[Any, ...]:
    """Like `aligned`, but Dask's collections stay where they are unless they must be reordered."""
    if _UNLABELLED.issuperset(map(type, arguments.values())):
        return tuple(arguments.values())
    return _by_label(shuffles.settled(arguments))


def labels_of(*arguments: ArrayLike) -> Any:
    """For `like`: an array of the row labels of the first argument that has some, or None."""
    return next((value.index.to_numpy(copy=True) for value in arguments if _is_pandas(value)), None)


def like(labels: Any, owner: str, name: str, value: ArrayLike) -> Any:
    """`value`, with its rows in the order of the `labels` that `owner` was given earlier."""
    if is_lazy(value):
        if shuffles.is_unordered(value):
            shuffles.warn_of_order(name, owner)
        value = value.compute()
    if labels is None or not _is_pandas(value):
        return value
    order = _order(sys.modules["pandas"].Index(labels), owner, value.index, name)
    return value if order is None or not len(order) else value.take(order)


def by_name(names: Sequence[str] | None, name: str, value: ArrayLike, axis: int = -1) -> Any:
    """`value`, with an axis in the order of `names` if its labels are those names.

    This is for an axis of arms or of features. The last one is a frame's columns, or a Series'
    index.
    """
    if names is None or type(value) in _UNLABELLED:
        return value
    if axis == 0:
        return by_name(names, name, value.T).T if _is_pandas(value) else value
    given = columns.names_of(value)
    if given is None or not are_reordered(given, names):
        return value
    if list(names) == list(map(str, range(len(names)))):
        warn(
            f"{name} has the labels 0 to {len(names) - 1} in another order, so it is read by label "
            f"and not by position. To go by position, pass .to_numpy()"
        )
    return columns.taken(value, given, columns.positions(name, given, tuple(names)))


def by_arm(arm_names: Sequence[Any] | None, name: str, value: ArrayLike) -> Any:
    """`by_name` for a last axis of arms. Arms without names go by their numbers."""
    if arm_names is None:
        arm_names = range(len(columns.names_of(value) or ()))
    return by_name(list(map(str, arm_names)), name, value)


def are_reordered(given: Sequence[str], names: Sequence[str]) -> bool:
    """Whether these are the same distinct names in another order."""
    return tuple(given) != tuple(names) and sorted(given) == sorted(names) == sorted(set(names))


def is_labelled(value: Any) -> bool:
    """Whether it is a Series or a frame with an index: pandas' own, or Dask's."""
    if is_lazy(value):
        return _is_pandas(getattr(value, "_meta", None))
    return _is_pandas(value)


def _is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.Series | pandas.DataFrame)


def _by_label(arguments: dict[str, Any]) -> tuple[Any, ...]:
    labelled = {name: value for name, value in arguments.items() if is_labelled(value)}
    if len(labelled) < 2 or _are_partitioned_alike(list(labelled.values())):
        return tuple(arguments.values())
    indexes = {n: v.index.compute() if is_lazy(v) else v.index for n, v in labelled.items()}
    first, orders = next(iter(arguments)), {}
    # One argument for each set of labels. The others with those labels are compared with it.
    leaders: list[str] = []
    positional = [n for n, v in arguments.items() if n not in labelled and ndim(v)]
    for name, index in indexes.items():
        for leader in leaders:
            order = _order(indexes[leader], leader, index, name)
            if order is None:
                continue
            if len(order) and leader != first:
                raise ValueError(
                    f"the indexes of {leader} and {name} hold the same labels in another order, "
                    f"and {first} has no such index to say which order is its own; put them all "
                    "in one order"
                )
            orders[name] = order
            break
        else:
            leaders.append(name)
    moved = [name for name, order in orders.items() if len(order)]
    if moved and (others := positional + leaders[1:]):
        warn(
            f"{moved[0]} was put in the order of {first} by its index. {others[0]} has no such "
            f"index, so it is taken to be in that order already; give it the index to be sure"
        )
    for name in moved:
        value = arguments[name]
        arguments[name] = (value.compute() if is_lazy(value) else value).take(orders[name])
    return tuple(arguments.values())


def _order(wanted: Any, owner: str, given: Any, name: str) -> Integers | None:
    """Where each wanted label is among the given ones.

    The result is empty if they are in order already, and None if they are other labels.
    """
    if len(wanted) != len(given):
        return None
    if wanted.equals(given):
        return np.empty(0, np.int64)
    wanted, given = wanted.to_flat_index(), given.to_flat_index()
    is_plain = isinstance(wanted.dtype, np.dtype) and wanted.dtype == given.dtype
    both = np.concatenate([side.to_numpy(None if is_plain else object) for side in (wanted, given)])
    # Codes compare labels of any types, and treat a missing label as one more label.
    codes = sys.modules["pandas"].factorize(both, use_na_sentinel=False)[0]
    ours, theirs = codes[: len(wanted)], codes[len(wanted) :]
    if (ours == theirs).all():
        return np.empty(0, np.int64)
    counts = [np.bincount(side, minlength=codes.max() + 1) for side in (ours, theirs)]
    is_unique, is_reset = max(map(np.max, counts)) == 1, _is_default(wanted) or _is_default(given)
    if (counts[0] != counts[1]).any():
        if is_unique and not is_reset and (ours != theirs)[counts[1][ours] > 0].any():
            warn(
                f"the indexes of {owner} and {name} share only some labels, and those stand in "
                "other rows. The rows are paired by position; if that is meant, pass .to_numpy()"
            )
        return None
    if not is_unique:
        raise ValueError(
            f"the indexes of {owner} and {name} hold the same labels in another order, and some "
            f"labels repeat, so the rows cannot be matched; give both a unique index. "
            f"{_BY_POSITION}"
        )
    if _is_default(given):
        # Such an index is usually new, and the rows then belong together as they stand.
        warn(
            f"the indexes of {owner} and {name} hold the same labels in another order. That of "
            f"{name} counts from 0, so the rows are paired by position; to pair them by label, "
            "reindex it, and to accept this, pass .to_numpy()"
        )
        return None
    if is_reset:
        warn(
            f"the indexes of {owner} and {name} hold the same labels in another order, so the "
            "rows are paired by label. That is wrong if the index that counts from 0 was reset "
            f"or made anew. {_BY_POSITION}"
        )
    return np.argsort(theirs)[ours]


def _is_default(index: Any) -> bool:
    return index.dtype.kind in "iu" and index.equals(sys.modules["pandas"].RangeIndex(len(index)))


def _are_partitioned_alike(values: list[Any]) -> bool:
    """Whether all are Dask's and have one index. The workers find out, so no index is fetched."""
    if not all(map(is_lazy, values)):
        return False
    dask = sys.modules["dask"]
    tasks = [list(map(dask.delayed(_digest), value.index.to_delayed())) for value in values]
    first, *others = dask.compute(*tasks)
    return all(other == first for other in others)


def _digest(index: Any) -> bytes:
    import hashlib  # It would slow down `import glbcore`.

    hashes = sys.modules["pandas"].util.hash_pandas_object(index)
    return hashlib.sha256(hashes.to_numpy().tobytes()).digest()
