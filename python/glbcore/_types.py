"""Names for the array types that recur in signatures."""

from typing import Any, TypeAlias

import numpy as np

#: Always float64; NumPy's stubs cannot promise that much of every result.
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
Integers: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Booleans: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
#: Anything that NumPy can read as an array, data frames included.
ArrayLike: TypeAlias = Any
