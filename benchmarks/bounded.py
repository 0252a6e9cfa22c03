"""What `max_rows=10_000` saves and costs, from one million rounds to ten. Linux only."""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import special

import glbcore
from glbcore._support.text import table
from glbcore.experiments._environment import ball, sphere
from growth import resident

ARMS, DIM, POOL, STEP = 10, 20, 20_000, 250
MARKS = 1_000_000, 10_000_000


def measure(kind: str, max_rows: int | None, seed: int = 0) -> list[tuple[str, ...]]:
    """A row for each mark. The stall is the most processor time of `STEP` rounds since the last."""
    glbcore.set_num_threads(1)
    rng = np.random.default_rng(seed)
    arm_sets = ball(rng, POOL, ARMS, DIM)
    means = special.expit(arm_sets @ sphere(rng, DIM) * 5)
    gaps = means.max(axis=1, keepdims=True) - means
    policy, before = getattr(glbcore, kind)(DIM, max_rows=max_rows, seed=0), resident("VmRSS")
    rows, regret, stall = [], 0.0, 0.0
    while policy.n_decisions < MARKS[-1]:
        sets = rng.integers(0, POOL, STEP)
        given, start = (arm_sets[sets], rng.random((STEP, ARMS)) < means[sets]), time.thread_time()
        arms = policy.run(*given).arms
        stall, regret = max(stall, time.thread_time() - start), regret + gaps[sets, arms].sum()
        if policy.n_decisions in MARKS:
            grown = resident("VmRSS") - before
            figures = f"{grown / 1e6:,.0f}", f"{_size(policy) / 1e6:,.1f}", f"{stall * 1e3:,.0f}"
            rows.append(
                (kind, str(max_rows), f"{policy.n_decisions:,}", *figures, f"{regret:,.0f}")
            )
            stall = 0.0
    return rows


def _size(policy: glbcore.Policy) -> int:
    with tempfile.TemporaryDirectory() as folder:
        policy.save(path := Path(folder) / "policy")
        return path.stat().st_size


def main() -> None:
    cases = [(kind, rows) for kind in ("RSGLinUCB", "CohortBandit") for rows in (10_000, None)]
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = [row for case in cases for row in pool.apply(measure, case)]
    print(table(("", "max_rows", "rounds", "memory, MB", "file, MB", "stall, ms", "regret"), rows))


if __name__ == "__main__":
    main()
