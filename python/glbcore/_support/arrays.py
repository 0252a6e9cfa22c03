"""Arrays that `np.asarray` would misread: masked, sparse and Dask's.

Their libraries are never imported here. Whoever holds one of their objects has imported them.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .sparse_rows import SparseRows, is_worth_keeping
from .types import record

#: No argument has more axes than this.
_MOST_AXES = 3
_NUMBERS = frozenset({float, int, bool, np.float64})
_ROWS = frozenset({list, tuple})


def is_lazy(value: Any) -> bool:
    """Whether it is Dask's own array or frame. Wrappers, such as xarray's, are read whole."""
    return type(value).__module__.startswith("dask") and hasattr(type(value), "shape")


def is_sparse(value: Any) -> bool:
    """Whether it is a sparse matrix or array of SciPy or of pydata/sparse, or one of ours."""
    module = type(value).__module__
    if module.startswith("sparse."):
        return hasattr(value, "todense")
    return module.startswith("scipy.sparse") or type(value) in (_SparseStack, SparseRows)


def stays_sparse(value: Any) -> bool:
    """Whether it is sparse, and so wide and so empty that sparse arithmetic pays."""
    if not is_sparse(value) or len(value.shape) < 2:
        return False
    if type(value) is not SparseRows and (
        value.dtype.kind not in "biuf" or getattr(value, "fill_value", 0) != 0
    ):
        return False
    return is_worth_keeping(value.nnz, math.prod(value.shape[:-1]), value.shape[-1])


def dense(value: Any) -> Any:
    """A sparse array as a NumPy array."""
    return value.toarray() if hasattr(value, "toarray") else value.todense()


def sliceable(value: Any) -> Any:
    """A sparse array in a form whose rows can be sliced cheaply."""
    if type(value) in (_SparseStack, SparseRows):
        return value
    if len(value.shape) < 2:
        return dense(value)
    if len(value.shape) == 2 and not hasattr(value, "fill_value"):
        return value.tocsr()
    value = value.asformat("coo")
    coords, fill = np.asarray(value.coords, np.intp), getattr(value, "fill_value", 0)
    order = coords[0].argsort(kind="stable")
    return _SparseStack(value.shape, coords.take(order, axis=1), value.data[order], fill)


@record
class _SparseStack:
    """Coordinates and values, sorted by row, for any number of axes."""

    shape: tuple[int, ...]
    coords: Any
    data: Any
    fill_value: Any

    @property
    def dtype(self) -> Any:
        return self.data.dtype

    @property
    def nnz(self) -> int:
        return len(self.data)

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, rows: slice) -> "_SparseStack":
        start, stop, _ = rows.indices(self.shape[0])
        low, high = self.coords[0].searchsorted([start, stop])
        coords = self.coords[:, low:high].copy()
        coords[0] -= start
        return _SparseStack(
            (stop - start, *self.shape[1:]), coords, self.data[low:high], self.fill_value
        )

    def toarray(self) -> Any:
        array, places = np.full(self.shape, self.fill_value, self.data.dtype), tuple(self.coords)
        array[places] = 0
        np.add.at(array, places, self.data)  # In SciPy, repeated coordinates add up.
        return array


def ndim(value: Any) -> int:
    """The number of axes. Unlike `np.ndim`, it converts no list, and so drops no mask."""
    depth = 0
    while isinstance(value, list | tuple) and value and depth <= _MOST_AXES:
        value, depth = value[0], depth + 1
    return depth + (1 if isinstance(value, list | tuple) else np.ndim(value))


def first_masked(value: Any, depth: int = _MOST_AXES) -> tuple[int, ...] | None:
    """The position of the first value that a mask hides, also within nested sequences."""
    if isinstance(value, np.ndarray):
        mask = getattr(value, "mask", None)
        if mask is not None and mask.dtype == bool and mask.any():
            return tuple(int(i) for i in np.unravel_index(mask.argmax(), mask.shape))
        if value.dtype != object or not value.ndim:
            return None
    elif not isinstance(value, Sequence) or isinstance(value, str | bytes | range | memoryview):
        return None
    if depth and not _is_plain(value):
        for i, item in enumerate(value):
            if (place := first_masked(item, depth - 1)) is not None:
                return i, *place
    return None


def _is_plain(items: Any) -> bool:
    """A quick test for nested lists that hold only numbers."""
    for _ in range(_MOST_AXES):
        kinds = set(map(type, items))
        if not kinds <= _ROWS:
            return kinds <= _NUMBERS
        items = list(itertools.chain.from_iterable(items))
    return not items
