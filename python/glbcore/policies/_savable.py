import io
from abc import ABC, abstractmethod
from typing import Any, BinaryIO

from .._files import FilePath, replacing
from .._rules import Problem


class Savable(ABC):
    """Saving, pickling and copying, all through the one file format."""

    __slots__ = ()
    _problem: Problem
    _backend_name: str

    @abstractmethod
    def _write(self, stream: BinaryIO) -> None: ...

    def save(self, path: FilePath) -> None:
        """Write everything to a file for `glbcore.load`. A failure leaves an older file intact."""
        with replacing(path) as stream:
            self._write(stream)

    def _to_bytes(self) -> bytes:
        stream = io.BytesIO()
        self._write(stream)
        return stream.getvalue()

    def __reduce__(self) -> tuple[Any, ...]:
        from ._load import from_bytes

        link = self._problem.link
        return from_bytes, (
            self._to_bytes(),
            self._backend_name,
            link if link._is_custom else None,
        )
