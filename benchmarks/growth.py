"""Time and peak memory against the rounds or the non-zeros, each in a new process. Linux only."""

import multiprocessing
import re
import time
from pathlib import Path

import glbcore
from glbcore._bench import sparse
from glbcore._support.text import table
from glbcore.experiments import instance
from glbcore.kernels import fit_glm

ROUNDS = 100_000, 1_000_000, 10_000_000
LIMIT = 3 * 8 * (5 + 2)


def resident(field: str) -> int:
    return 1024 * int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1])


def measure(kind: str, horizon: int) -> tuple[float, int]:
    """The seconds in the policy, and the peak memory beyond that after a short warm-up."""
    glbcore.set_num_threads(1)

    def play(count: int) -> float:
        policy = getattr(glbcore, kind)(5, horizon=count, param_norm=5, seed=0)
        seconds = 0.0
        for rounds in instance("logistic", horizon=count).stream(0):
            start = time.perf_counter()
            policy.run(rounds.arm_sets, rounds.rewards)
            seconds += time.perf_counter() - start
        return seconds

    def serve(count: int) -> float:
        start = time.perf_counter()
        for _ in range(count):
            rule.select(arms)
        return time.perf_counter() - start

    rule, arms = glbcore.RSGLinUCB(5).freeze(), next(instance("logistic").stream(0)).arm_sets[0]
    job = serve if kind == "FrozenRule" else play
    job(5000)
    before = resident("VmHWM")
    return job(horizon), resident("VmHWM") - before


def measure_fit(rows: int, variables: int) -> tuple[int, float, int]:
    """For one-hot codes in 64,000 columns: the bytes of X, the seconds, and the process's peak."""
    glbcore.set_num_threads(1)
    X, y = sparse.one_hot(rows, [64_000 // variables] * variables)
    Path("/proc/self/clear_refs").write_text("5")  # Forgets the peak of making the data.
    start = time.perf_counter()
    fit_glm(X, y, hessian=False)
    size = X.data.nbytes + X.indices.nbytes + X.indptr.nbytes
    return size, time.perf_counter() - start, resident("VmHWM")


def main() -> None:
    rows = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        for kind in "RSGLinUCB", "BGLinCB", "FrozenRule":
            previous = None
            for count in ROUNDS:
                seconds, grown = pool.apply(measure, (kind, count))
                ratio = f"{seconds / previous:.1f}x" if previous else ""
                rows.append((kind, f"{count:,}", f"{seconds:.2f}", ratio, f"{grown / count:.1f}"))
                previous = seconds
        fits = []
        for shape in (150_000, 10), (1_500_000, 10), (150_000, 100):
            size, seconds, peak = pool.apply(measure_fit, shape)
            fits.append((*map("{:,}".format, shape), f"{seconds:.2f}", size >> 20, peak >> 20))
    print(table(("sparse fit: rows", "set in each", "seconds", "MiB of X", "MiB in all"), fits, 0))
    print(
        table(
            ("", "rounds", "seconds", "growth (at most 12x)", f"bytes a round (at most {LIMIT})"),
            rows,
        )
    )


if __name__ == "__main__":
    main()
