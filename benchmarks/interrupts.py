"""The longest that Ctrl-C would wait during long native calls."""

import signal
import time
from contextlib import suppress

import numpy as np

import glbcore
from glbcore import kernels
from glbcore._bench.algebra import regression
from glbcore._support.text import table

SECONDS = 12


def longest_wait(job) -> float:
    """A signal is always waiting, so the gaps between its handlers are the waits."""
    moments = [time.perf_counter()]

    def handler(*_):
        moments.append(time.perf_counter())
        if moments[-1] > moments[0] + SECONDS:
            signal.setitimer(signal.ITIMER_REAL, 0)
            raise KeyboardInterrupt

    signal.signal(signal.SIGALRM, handler)
    with suppress(KeyboardInterrupt):
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        while True:
            job()
    return np.diff(moments).max()


def main() -> None:
    (X, y), (wide, labels) = regression(1_000_000, 64), regression(3000, 2048)
    sets = X.reshape(-1, 50, 64)
    jobs = {
        "RSGLinUCB.run, K=50, d=64": lambda: glbcore.RSGLinUCB(64).run(sets, y.reshape(-1, 50)),
        "BGLinCB.run, K=50, d=64": lambda: glbcore.BGLinCB(64, horizon=len(sets)).run(
            sets, y.reshape(-1, 50)
        ),
        "fit_glm, 1,000,000 x 64": lambda: kernels.fit_glm(X, y),
        "fit_glm, 3,000 x 2,048": lambda: kernels.fit_glm(wide, labels),
        "project, 3,000 x 2,048": lambda: kernels.project(wide, labels, np.ones(2048), 1),
        "g_optimal_design, 1,000,000 x 64": lambda: kernels.g_optimal_design(X),
        "distributional_design, K=50, d=64": lambda: kernels.distributional_design(sets),
    }
    print(
        table(
            ("call", "seconds"), [(name, f"{longest_wait(job):.2f}") for name, job in jobs.items()]
        )
    )


if __name__ == "__main__":
    main()
