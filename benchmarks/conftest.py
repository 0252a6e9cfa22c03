import pytest

from glbcore._bench.contest import OURS, one_thread
from machine import Machine

HEADER = "Work", "Against", "Ours", "Theirs", "Ratio", "Target", "Of the limit"


class Results:
    """The closing tables, in Markdown."""

    def __init__(self):
        self.description, self.rows, self.missed = "", {}, []

    def add(self, group, contest, seconds, rival, note, share):
        missed = contest.time_of(seconds, rival) < contest.target * contest.time_of(seconds, OURS)
        self.missed += [contest.name] * missed
        work = f"{contest.name} ({note})" if " against " in note else contest.name
        target = f"{contest.target:g}x{', **missed**' * missed}" if contest.target else ""
        row = work, rival, *contest.figures(seconds, rival), target, share
        self.rows.setdefault(group, []).append(row)

    def lines(self):
        for group in sorted(self.rows):
            yield from (f"{group.capitalize()}: the best time per call or per round", "")
            for row in HEADER, ["---"] * len(HEADER), *self.rows[group]:
                yield f"| {' | '.join(row)} |"
            yield ""
        yield self.description
        yield f"Missed {len(self.missed)} of {sum(map(len, self.rows.values()))}."
        yield from (f"  {name}" for name in self.missed)


_RESULTS = Results()


@pytest.fixture(scope="session")
def results():
    """Everything runs on one thread while this is in use."""
    with one_thread() as _RESULTS.description:
        yield _RESULTS


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    return Machine(tmp_path_factory.mktemp("machine"))


def pytest_terminal_summary(terminalreporter):
    if _RESULTS.rows:
        terminalreporter.section("speed")
        terminalreporter.write_line("\n".join(_RESULTS.lines()))
