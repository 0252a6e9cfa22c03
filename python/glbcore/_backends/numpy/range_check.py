"""Checks of users' numbers."""

from typing import Any

import numpy as np

from ..._support.limits import MAX_FEATURE


def is_plain(array: Any, ndim: int, dim: int, limit: float = MAX_FEATURE) -> bool:
    """Whether features need neither converting nor explaining."""
    return (
        type(array) is np.ndarray
        and array.dtype == np.float64
        and array.ndim == ndim
        and array.shape[-1] == dim
        and array.size > 0
        and array.flags.c_contiguous
        and np.abs(array).max() <= limit
    )
