"""Word of how far a long job has come, for whoever listens."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LISTENER: ContextVar[Callable[[str], None] | None] = ContextVar("listener", default=None)


def report(doing: str, done: int | None = None, total: int | None = None) -> None:
    if listener := _LISTENER.get():
        count = "" if done is None else f": {done:,}" + ("" if total is None else f" of {total:,}")
        listener(doing + count)


@contextmanager
def told_to(listener: Callable[[str], None]) -> Iterator[None]:
    token = _LISTENER.set(listener)
    try:
        yield
    finally:
        _LISTENER.reset(token)
