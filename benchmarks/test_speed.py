"""Checks that the sides of each contest agree, and then times them. A missed target is marked in
the table and does not fail the run."""

import math

import pytest

import peers
from glbcore._bench import cases
from glbcore._bench.contest import OURS, fastest

CONTESTS = [("target", c) for c in cases.targets() + peers.contests()]
CONTESTS += [("sweep", c) for c in cases.sweep()]


@pytest.mark.parametrize(
    ("group", "contest"), CONTESTS, ids=[f"{g}: {c.name}" for g, c in CONTESTS]
)
def test_contest(benchmark, rows, machine, group, contest):
    sides = contest.sides()
    notes = contest.check(sides)
    best = benchmark.extra_info["best_seconds"] = dict.fromkeys(sides, math.inf)

    def heat():
        """After the first, the rivals that are far behind drop out, and a slow job ends."""
        rival = min(best[name] for name in notes)
        running = {n: side for n, side in sides.items() if n == OURS or best[n] <= 2 * rival}
        if 5 < sum(best[name] for name in running) < math.inf:
            return
        for name, seconds in fastest(running, 1.0 if group == "target" else 0.3).items():
            best[name] = min(best[name], seconds)

    benchmark.group = group
    # A shared machine's slow spells last for seconds, and each side should outlast one.
    benchmark.pedantic(heat, rounds=6 if group == "target" else 1)
    rows.append(contest.row(best, notes, machine.peak if group == "target" else None))
