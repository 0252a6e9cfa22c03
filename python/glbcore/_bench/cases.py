"""The lists of contests, and the table that `glbcore bench` prints."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from . import algebra, learning, overview, serving, sparse
from .contest import OURS, Contest, fastest, is_installed, one_thread

_LINE = "{:<56}  {:<28}  {:>8}  {:>8}  {:>8}  {}"
#: Each job is timed for this many seconds. A side that takes longer than that runs only once.
_BUDGET = 1.0


def targets() -> list[Contest]:
    return [*learning.targets(), *sparse.targets(), *serving.targets(), *algebra.targets()]


def sweep() -> list[Contest]:
    """Every kernel and policy over the sizes."""
    return [*algebra.sweep(), *serving.sweep(), *learning.sweep()]


def _rows(contest: Contest, slow: dict[Callable[[], Any], tuple[Any, float]]) -> list[list[str]]:
    """One for each rival. `slow` keeps the answers and times of slow sides, for other contests."""
    sides, answers, seconds = contest.sides(), {}, {}
    for name, side in sides.items():
        start = time.perf_counter()
        answers[name], seconds[name] = slow.get(side) or (side(), time.perf_counter() - start)
        if seconds[name] > _BUDGET:
            slow[side] = answers[name], seconds[name]
    seconds |= fastest({name: side for name, side in sides.items() if side not in slow}, _BUDGET)
    rows = []
    for rival in list(sides)[1:]:
        try:
            note = contest.compare(answers[OURS], answers[rival]) or "agree"
        except AssertionError:
            note = "DIFFER"
        rows.append([rival, *contest.figures(seconds, rival), note])
    return rows


def report(whole_sweep: bool, only: str) -> Iterator[str]:
    """Line by line, as the figures come. `only` may also name a job with a speed target."""
    every = overview.contests() + (targets() if only or whole_sweep else [])
    chosen: dict[str, Contest] = {}
    for contest in every + (sweep() if whole_sweep else []):
        if only.lower() in contest.name.lower() and all(map(is_installed, contest.needs)):
            chosen.setdefault(contest.name, contest)
    if not chosen:
        raise ValueError(f"no benchmark that can run here has {only!r} in its name")
    differing, slow = [], dict[Callable[[], Any], tuple[Any, float]]()
    with one_thread() as description:
        yield description
        peers = {"numba": "numba", "sklearn": "scikit-learn"}
        if absent := [package for module, package in peers.items() if not is_installed(module)]:
            yield f"To see more compiled peers, install {' and '.join(absent)}."
        yield "Times are per call or per round. A ratio under 1 means that glbcore is slower.\n"
        yield _LINE.format("work", "against", "ours", "theirs", "ratio", "answers")
        for name, contest in chosen.items():
            for i, row in enumerate(_rows(contest, slow)):
                differing += [name] * (row[-1] == "DIFFER")
                yield _LINE.format("" if i else name, *row)
    if differing:
        raise ValueError(f"the answers differ for {differing[0]}, so its times mean nothing")
