"""Names for the types that recur."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

#: float64 unless noted; NumPy's stubs cannot promise that much of every result.
Floats: TypeAlias = np.ndarray[Any, np.dtype[np.floating[Any]]]
Integers: TypeAlias = np.ndarray[Any, np.dtype[np.int64]]
Booleans: TypeAlias = np.ndarray[Any, np.dtype[np.bool_]]
#: Anything that NumPy can read as an array, data frames included.
ArrayLike: TypeAlias = Any

# For private records. Each generated method is compiled at import, and these need only `__init__`.
if TYPE_CHECKING:
    from dataclasses import dataclass as record
else:
    record = dataclass(eq=False, repr=False, slots=True)

__all__ = ["ArrayLike", "Booleans", "Floats", "Integers", "record"]
