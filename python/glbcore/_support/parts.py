"""Rows that are worked on a part at a time: Dask's partitions, or chunks of a local matrix.

Dask and SciPy are never imported here. Whoever holds one of their objects has imported them.
"""

import functools
import itertools
import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from . import checks
from .arrays import is_lazy, is_sparse, sliceable
from .types import ArrayLike

Result = TypeVar("Result")

_CHUNK_VALUES = 2**19
#: The results that one task merges.
_FAN_IN = 8


def comes_in_parts(value: Any) -> bool:
    return is_lazy(value) or is_sparse(value)


def column(name: str, value: ArrayLike, shape: checks.Shape) -> Any:
    """Something whose rows can be sliced. Its shape is checked, and its values are not read.

    Dask's collections must have been through `alignment.aligned_in_parts`.
    """
    if is_sparse(value):
        value = sliceable(value)
    elif is_lazy(value):
        # With lengths=True, Dask miscounts the partitions of Parquet files that it fuses.
        value = value.to_dask_array() if hasattr(value, "to_dask_array") else value
        if any(map(math.isnan, value.shape)):
            value = value.copy().compute_chunk_sizes()
    else:
        return checks.numeric(name, value, shape)
    checks.require_shape(name, value, value, shape)
    return value


def named(name: str, first: int) -> str:
    """What errors call the part of an argument that begins at row `first`."""
    return f"{name}[{first}:]" if first else name


class Parts:
    """Columns of one length, as `column` gives them. All but the first may be None."""

    def __init__(self, *columns: Any, first: int = 0) -> None:
        self._columns, self._first = columns, first

    def __len__(self) -> int:
        return self._columns[0].shape[0]

    def between(self, start: int, stop: int) -> "Parts":
        columns = (c if c is None else c[start:stop] for c in self._columns)
        return Parts(*columns, first=self._first + start)

    def beside(self, column: Any) -> "Parts":
        return Parts(*self._columns, column, first=self._first)

    def whole(self) -> tuple[Any, ...]:
        """The first row's number and the columns, all in this process."""
        lazy = any(map(is_lazy, self._columns))
        return self._first, *(
            sys.modules["dask"].compute(*self._columns) if lazy else self._columns
        )

    def chunks(self) -> Iterator[tuple[Any, ...]]:
        """`whole` for one small part after another, and for at least one."""
        shape = self._columns[0].shape
        # Wide rows come in longer chunks, since each chunk costs a dim × dim result.
        step = max(_CHUNK_VALUES // max(math.prod(shape[1:]), 1), shape[-1])
        for start in range(0, max(len(self), 1), step):
            yield self.between(start, start + step).whole()

    def reduce(self, job: Callable[..., Result], merge: Callable[..., Result]) -> Result:
        """Merge, in the rows' order, the results of `job(*chunk)`. Dask's workers do both."""
        lazy = [c for c in self._columns if is_lazy(c)]
        if not (lazy and len(self)):
            return functools.reduce(merge, (job(*chunk) for chunk in self.chunks()))
        dask, sizes = sys.modules["dask"], tuple(n for n in lazy[0].chunks[0] if n)
        starts = [0, *itertools.accumulate(sizes[:-1])]

        def split(c: Any) -> Any:
            if is_lazy(c):
                return c.rechunk((sizes, *c.shape[1:])).to_delayed().ravel()
            return [c if c is None else c[i : i + n] for i, n in zip(starts, sizes, strict=True)]

        # As one node of the graph, the job travels to each worker once.
        shared = dask.delayed(_Work(job, merge), traverse=False)
        tasks = [
            shared.on_part(self._first + start, *part)
            for start, *part in zip(starts, *map(split, self._columns), strict=True)
        ]
        while len(tasks) > 1:
            tasks = [shared.merged(*tasks[i : i + _FAN_IN]) for i in range(0, len(tasks), _FAN_IN)]
        return tasks[0].compute()

    def map(self, job: Callable[..., Result]) -> list[Result]:
        return self.reduce(lambda *chunk: [job(*chunk)], lambda a, b: a + b)


class _Work:
    def __init__(self, job: Callable[..., Any], merge: Callable[..., Any]) -> None:
        self._job, self._merge = job, merge

    def on_part(self, first: int, *columns: Any) -> Any:
        columns = tuple(sliceable(c) if is_sparse(c) else c for c in columns)
        return Parts(*columns, first=first).reduce(self._job, self._merge)

    def merged(self, *results: Any) -> Any:
        return functools.reduce(self._merge, results)
