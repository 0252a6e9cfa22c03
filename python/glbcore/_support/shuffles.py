"""Dask collections that come out of a shuffle, such as a merge or a sort.

A shuffle may give its rows in another order each time that it runs. Dask's optimiser also gives
each selection of columns a shuffle of its own. Such columns only belong together if they come from
one run of the graph as it was written, so they are computed once, together, and kept.
"""

import re
import sys
from typing import Any

from .arrays import is_lazy, ndim
from .warnings import warn

#: The inner tasks of the shuffles whose order is a matter of chance: on disk, and peer to peer.
_UNORDERED = re.compile(r"(zpartd|shuffle-transfer|hash-join-transfer)-")
#: Those of shuffles and joins whose order depends only on how the optimiser partitions the input.
_ORDERED = re.compile(r"(split|group|inter)-.*(shuffle|join)")


def settled(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments, of which the shuffled ones are persisted from one run of their graph."""
    lazy = {name: value for name, value in arguments.items() if is_lazy(value)}
    tasks = {name: _task_names(value) for name, value in lazy.items()}
    shuffled = [name for name in lazy if _matching(_UNORDERED, tasks[name])]
    if shuffled:
        _warn_of_strangers(shuffled[0], arguments, tasks)
    frames = [name for name in lazy if _is_frame(lazy[name])]
    if len(frames) > 1:
        shuffled += [name for name in frames if _matching(_ORDERED, tasks[name])]
    return arguments | _persisted({name: lazy[name] for name in shuffled})


def is_unordered(value: Any) -> bool:
    """Whether its rows may come in another order each time that it is computed."""
    return is_lazy(value) and bool(_matching(_UNORDERED, _task_names(value)))


def warn_of_order(name: str, other: str) -> None:
    warn(
        f"{name} comes out of a Dask shuffle, such as a merge, whose rows can come in any order, "
        f"and {other} is not computed with it, so their rows may not match; call persist() on "
        "the shuffled frame, and take both from the result"
    )


def _warn_of_strangers(name: str, arguments: dict[str, Any], tasks: dict[str, set[str]]) -> None:
    """Nothing can restore the pairs if another argument has been through another run."""
    for other, value in arguments.items():
        if other == name or value is None or not ndim(value):
            continue
        if other not in tasks or _shuffles_of(tasks[other]) != _shuffles_of(tasks[name]):
            return warn_of_order(name, other)


def _shuffles_of(tasks: set[str]) -> set[str]:
    """Names that are the same for the same shuffles. A disk shuffle's inner tasks are not."""
    return {task for task in tasks if re.match(r"diskshuffle-|.*-transfer-|shuffle-collect", task)}


def _persisted(lazy: dict[str, Any]) -> dict[str, Any]:
    if not lazy:
        return {}
    # Delayed partitions keep the keys that they share, which frames would lose to the optimiser.
    pieces = [v.to_delayed(optimize_graph=False) if _is_frame(v) else v for v in lazy.values()]
    kept = sys.modules["dask"].persist(*pieces, optimize_graph=False)
    return {
        name: _frame_of(piece, value) if _is_frame(value) else piece
        for (name, value), piece in zip(lazy.items(), kept, strict=True)
    }


def _frame_of(partitions: list[Any], like: Any) -> Any:
    frame = sys.modules["dask.dataframe"].from_delayed(partitions, like._meta, verify_meta=False)
    # This copies nothing. Without it, Dask loses keys when it turns the frame into an array.
    return frame.persist()


def _is_frame(value: Any) -> bool:
    return hasattr(type(value), "to_dask_array")


def _task_names(value: Any) -> set[str]:
    return {str(key[0] if isinstance(key, tuple) else key) for key in value.__dask_graph__()}


def _matching(pattern: re.Pattern[str], tasks: set[str]) -> list[str]:
    return [task for task in tasks if pattern.match(task)]
