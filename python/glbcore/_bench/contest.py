"""Timing one job done in several ways."""

import contextlib
import math
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._backends import build_info, threads
from .._support import extras

HEADER = "work", "against", "ours", "theirs", "ratio", "target", "note"
OURS = "ours"
Sides = dict[str, Callable[[], Any]]


def agree(ours: Any, theirs: Any) -> str:
    np.testing.assert_allclose(theirs, ours, rtol=1e-5, atol=1e-6)
    return ""


@dataclass(frozen=True)
class Contest:
    name: str
    #: Makes the data, and gives a function for `OURS` and for each rival. The fastest rival counts.
    sides: Callable[[], Sides]
    #: The times are divided by this, or by a side's own entry.
    repeats: int | Mapping[str, int] = 1
    target: float = 1.0
    #: Given our answer and a rival's, raises if they differ, and may return a note.
    compare: Callable[[Any, Any], str] = agree

    def check(self, sides: Sides) -> dict[str, str]:
        ours = sides[OURS]()
        return {name: self.compare(ours, side()) for name, side in sides.items() if name != OURS}

    def row(self, seconds: Mapping[str, float], notes: Mapping[str, str]) -> tuple[str, ...]:
        repeats = self.repeats
        each = {
            n: s / (repeats if isinstance(repeats, int) else repeats[n]) for n, s in seconds.items()
        }
        rival = min(notes, key=each.__getitem__)
        ratio = each[rival] / each[OURS]
        target = f"{self.target:g}x" + ("" if ratio >= self.target else " MISSED")
        times = duration(each[OURS]), duration(each[rival])
        return self.name, rival, *times, f"{ratio:,.1f}x", target, notes[rival]


def duration(seconds: float) -> str:
    power = min(3, max(0, math.ceil(-math.log10(seconds) / 3)))
    value = seconds * 1000**power
    return (
        f"{value:.{max(0, 2 - int(math.log10(max(value, 1))))}f} {('s', 'ms', 'us', 'ns')[power]}"
    )


def fastest(sides: Sides, budget: float) -> dict[str, float]:
    """Each side's best time. The sides take turns, so that a busy machine slows them alike."""
    best, stop = dict.fromkeys(sides, math.inf), time.perf_counter() + budget
    while True:
        for name, side in sides.items():
            turn = time.perf_counter() + budget / 20
            while True:
                start = time.perf_counter()
                side()
                best[name] = min(best[name], time.perf_counter() - start)
                if time.perf_counter() > turn:
                    break
        if time.perf_counter() > stop:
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
