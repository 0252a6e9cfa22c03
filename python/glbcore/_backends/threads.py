"""The number of threads for large fits and bulk scoring."""

import os

from .._support import checks
from . import native

_MAX_THREADS = 1024
_count = 1


def set_num_threads(count: int) -> None:
    """Set the most threads that one native call may use. Results do not depend on it."""
    global _count
    _count = checks.integer("count", count, 1, _MAX_THREADS)
    if native is not None:
        native.set_thread_count(_count)


def get_num_threads() -> int:
    """At import this is `GLBCORE_NUM_THREADS`, or else the cores that the process may use."""
    return _count


def _initial() -> int:
    if text := os.environ.get("GLBCORE_NUM_THREADS", "").strip():
        value = int(text) if text.isdecimal() else text
        return checks.integer("GLBCORE_NUM_THREADS", value, 1, _MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MAX_THREADS)


set_num_threads(_initial())
