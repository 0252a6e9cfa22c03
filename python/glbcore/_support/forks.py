"""Keeps the objects that have a lock usable in a forked child.

A child has only the thread that forked, so a lock that another thread held would never be released.
The fork therefore waits a moment for running calls, and the child gets new locks. If a call has not
ended by then, the child's copy may be half changed, and it refuses to be used.
"""

import os
import threading
import time
import weakref
from typing import Any, NoReturn

#: The longest that a fork waits, in seconds. The running call may itself be waiting for the child.
_PATIENCE = 1.0
_guarded: "weakref.WeakValueDictionary[int, Guarded]" = weakref.WeakValueDictionary()
_forking = threading.local()


class Guarded:
    """An object whose calls hold `_lock`."""

    _lock: Any

    def _guard(self) -> None:
        """Make the lock, once the object is ready for `_after_fork`."""
        self._lock = threading.RLock()
        _guarded[id(self)] = self

    def _after_fork(self, in_use: bool) -> bool:
        """Say, in the child, whether the object is whole. `in_use`: another thread had the lock."""
        return not in_use


class _Refusal:
    """Takes the place of the lock of an object that may be half changed."""

    def __init__(self, owner: str) -> None:
        self._owner = owner

    def __enter__(self) -> NoReturn:
        raise ValueError(
            f"this process was forked while another thread was in a call of this {self._owner}, "
            "so its copy may be half changed; fork between calls, or make or load it after the fork"
        )

    def __exit__(self, *_: object) -> None: ...


def _whole_objects() -> list[Guarded]:
    alive = (reference() for reference in _guarded.valuerefs())
    return [each for each in alive if each is not None and not isinstance(each._lock, _Refusal)]


def _before() -> None:
    deadline, _forking.locks = time.monotonic() + _PATIENCE, []
    for each in _whole_objects():
        if each._lock.acquire(timeout=max(deadline - time.monotonic(), 0)):
            _forking.locks.append(each._lock)


def _in_parent() -> None:
    for lock in vars(_forking).pop("locks", ()):
        lock.release()


def _in_child() -> None:
    vars(_forking).clear()
    for each in _whole_objects():
        is_whole = each._after_fork(in_use=not each._lock.acquire(blocking=False))
        each._lock = threading.RLock() if is_whole else _Refusal(type(each).__name__)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before, after_in_parent=_in_parent, after_in_child=_in_child)
