"""Checks that the sides of each contest agree, and then times them. A missed target is marked in
the table and does not fail the run."""

import math
import time

import pytest

import peers
from glbcore._bench import cases
from glbcore._bench.contest import fastest

CONTESTS = [("target", c) for c in cases.targets() + peers.contests()]
CONTESTS += [("sweep", c) for c in cases.sweep()]


@pytest.mark.parametrize(
    ("group", "contest"), CONTESTS, ids=[f"{g}: {c.name}" for g, c in CONTESTS]
)
def test_contest(benchmark, rows, machine, group, contest):
    sides = contest.sides()
    start = time.perf_counter()
    notes = contest.check(sides)
    quick = time.perf_counter() - start < 5
    best = benchmark.extra_info["best_seconds"] = dict.fromkeys(sides, math.inf)

    def heat():
        for name, seconds in fastest(sides, 1.0 if group == "target" else 0.3).items():
            best[name] = min(best[name], seconds)

    benchmark.group = group
    benchmark.pedantic(heat, rounds=3 if quick and group == "target" else 1)
    rows.append(contest.row(best, notes, machine.peak if group == "target" else None))
