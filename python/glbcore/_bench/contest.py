"""Timing one job done in several ways."""

import contextlib
import importlib.util
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._backends import build_info, threads
from .._support import extras

OURS, NUMPY, PURE = "ours", "plain NumPy", "pure Python"
PRECISIONS = np.float64, np.float32
Sides = dict[str, Callable[[], Any]]


def is_installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def backends(job: Callable[[str], Any]) -> Sides:
    return {OURS: partial(job, "native"), "NumPy backend": partial(job, "numpy")}


def agree(ours: Any, theirs: Any) -> str:
    np.testing.assert_allclose(theirs, ours, rtol=1e-5, atol=1e-6)
    return ""


def close_in_single_precision(ours: Any, theirs: Any) -> str:
    np.testing.assert_allclose(theirs, ours, atol=1e-4 * np.abs(ours).max())
    return ""


def same_decisions(ours: Any, theirs: Any) -> str:
    np.testing.assert_array_less(np.not_equal(ours, theirs).mean(), 0.002)  # Near-ties may differ.
    return "same decisions"


class Load(NamedTuple):
    """The least that our side of a job has to do, or what a machine can do in a second."""

    flops: float
    bytes_read: float
    #: The size of the data, where they are read several times. It decides which cache they fit.
    footprint: float = 0


@dataclass(frozen=True)
class Contest:
    name: str
    #: Makes the data, and gives a function for `OURS` and for each rival. The fastest rival counts.
    sides: Callable[[], Sides]
    #: The times are divided by this, or by a side's own entry.
    repeats: int | Mapping[str, int] = 1
    #: Zero for a figure that is only reported.
    target: float = 1.0
    #: Given our answer and a rival's, raises if they differ, and may return a note.
    compare: Callable[[Any, Any], str] = agree
    #: For one call of our side.
    load: Callable[[], Load] | None = None
    #: The modules without which it cannot run.
    needs: tuple[str, ...] = ()

    def time_of(self, seconds: Mapping[str, float], side: str) -> float:
        return seconds[side] / (
            self.repeats if isinstance(self.repeats, int) else self.repeats[side]
        )

    def figures(self, seconds: Mapping[str, float], rival: str) -> tuple[str, str, str]:
        """Our time, the rival's, and their ratio."""
        ours, theirs = self.time_of(seconds, OURS), self.time_of(seconds, rival)
        ratio = theirs / ours
        return duration(ours), duration(theirs), f"{ratio:,.{(ratio < 3) + (ratio < 100)}f}x"


def duration(seconds: float) -> str:
    power = min(3, max(0, math.ceil(-math.log10(seconds) / 3)))
    value = seconds * 1000**power
    return (
        f"{value:.{max(0, 2 - int(math.log10(max(value, 1))))}f} {('s', 'ms', 'us', 'ns')[power]}"
    )


def fastest(sides: Sides, budget: float) -> dict[str, float]:
    """Each side's best time. The sides take turns, so that a busy machine slows them alike."""
    best, stop = dict.fromkeys(sides, math.inf), time.perf_counter() + budget
    while sides:
        for name, side in sides.items():
            turn = time.perf_counter() + budget / 20
            while True:
                start = time.perf_counter()
                side()
                best[name] = min(best[name], time.perf_counter() - start)
                if time.perf_counter() > turn:
                    break
        if time.perf_counter() > stop:
            break
    return best


@contextlib.contextmanager
def one_thread() -> Iterator[str]:
    """Limits both glbcore and BLAS, and gives a line that says which kernels they run."""
    threadpoolctl, info = extras.require("threadpoolctl", "bench"), build_info()
    blas = {
        f"{pool['internal_api']} {pool.get('architecture') or ''}".strip()
        for pool in threadpoolctl.threadpool_info()
        if pool["user_api"] == "blas"
    }
    before = threads.get_num_threads()
    threads.set_num_threads(1)
    try:
        with threadpoolctl.threadpool_limits(1):
            yield (
                f"One thread each. glbcore: {info['isa']}, {info['compiler']}. "
                f"NumPy {np.__version__}: {', '.join(sorted(blas)) or 'unknown BLAS'}."
            )
    finally:
        threads.set_num_threads(before)
