"""Warnings that point at the user's line, however deep they arise."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_SILENT = ContextVar("silent", default=False)


def warn(message: str) -> None:
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    if not _SILENT.get():
        warnings.warn(message, RuntimeWarning, stacklevel=level)


@contextmanager
def silenced() -> Iterator[None]:
    """For repeating work whose warnings the user has had. Other threads are not affected."""
    token = _SILENT.set(True)
    try:
        yield
    finally:
        _SILENT.reset(token)
