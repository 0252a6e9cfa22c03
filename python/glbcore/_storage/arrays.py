"""A file's arrays, handed out only once their type, shape and range have been checked."""

from typing import Any

from .._support import checks

#: No run gets near this, and a few such numbers can be multiplied without overflow.
HUGE = 1e120


class Arrays:
    def __init__(self, arrays: dict[str, Any]) -> None:
        self._arrays = arrays

    def __contains__(self, name: str) -> bool:
        return name in self._arrays

    def within(
        self,
        name: str,
        shape: checks.Shape,
        low: float = -HUGE,
        high: float = HUGE,
        dtype: str = "f8",
    ) -> Any:
        array = self.typed(name, shape, dtype)
        if array.size and not low <= array.min() <= array.max() <= high:
            raise ValueError(f"{name} holds an impossible value")
        return array

    def typed(self, name: str, shape: checks.Shape, dtype: str) -> Any:
        array = self._arrays[name]
        if array.dtype != dtype or not checks.has_shape(array, shape):
            raise ValueError(f"{name} has the wrong type or shape")
        return array
