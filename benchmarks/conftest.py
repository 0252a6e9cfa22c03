import pytest

from glbcore._bench.contest import HEADER, one_thread
from glbcore._support.text import table
from machine import Machine

_LINES, _ROWS = [], []


@pytest.fixture(scope="session")
def rows():
    """The rows of the closing table. Everything runs on one thread while this is in use."""
    with one_thread() as description:
        _LINES.append(description)
        yield _ROWS


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    return Machine(tmp_path_factory.mktemp("machine"))


def pytest_terminal_summary(terminalreporter):
    if _ROWS:
        terminalreporter.section("best time per call or per round")
        terminalreporter.write_line("\n".join([*_LINES, table(HEADER, _ROWS, left=2)]))
