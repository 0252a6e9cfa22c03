"""Checks that the sides of each contest agree, and then times them. A missed target is marked in
the table and does not fail the run."""

import time

import pytest

import newsroom
import peers
from glbcore._bench import cases
from glbcore._bench.contest import OURS, fastest

CONTESTS = [("target", c) for c in cases.targets() + peers.contests() + newsroom.contests()]
CONTESTS += [("sweep", c) for c in cases.sweep()]
#: A shared machine's slow spells last for seconds, and each side should outlast one. So a contest
#: that is close gets this many heats.
HEATS = 4
#: The seconds of a heat, and the number of heats where the outcome is clear.
PLANS = {"target": (0.6, 2), "sweep": (0.15, 1)}


@pytest.mark.parametrize(
    ("group", "contest"), CONTESTS, ids=[f"{g}: {c.name}" for g, c in CONTESTS]
)
def test_contest(benchmark, results, machine, group, contest):
    sides, answers = contest.sides(), {}
    best = benchmark.extra_info["best_seconds"] = {}
    for name, side in sides.items():
        start = time.perf_counter()
        answers[name] = side()
        best[name] = time.perf_counter() - start
    notes = {n: contest.compare(answers[OURS], answers[n]) for n in sides if n != OURS}
    (seconds_each, enough), heats = PLANS[group], 0

    def heat():
        """Rivals that are far behind drop out, and so do sides that take seconds."""
        nonlocal heats
        rival = min(contest.time_of(best, name) for name in notes)
        is_clear = rival > 1.3 * contest.target * contest.time_of(best, OURS)
        if is_clear and heats >= enough:
            return
        running = {
            name: side
            for name, side in sides.items()
            if best[name] < (1.5 if is_clear else 5)
            and (name == OURS or not heats or contest.time_of(best, name) <= 2 * rival)
        }
        for name, seconds in fastest(running, seconds_each).items():
            best[name] = min(best[name], seconds)
        heats += 1

    benchmark.group = group
    benchmark.pedantic(heat, rounds=HEATS)
    rival = min(notes, key=lambda name: contest.time_of(best, name))
    share = machine.share(contest.load(), best[OURS]) if contest.load and group == "target" else ""
    results.add(group, contest, best, rival, notes[rival], share)
