"""Finding when each row of a log came, and whether the arms' shares changed meanwhile."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Callable

import numpy as np

from .._support.types import Floats, Integers
from .._support.warnings import silenced, warn
from .._tables import dates
from .._tables.numbers import numbers, plain_numbers
from .._tables.table import Table, key_of
from ._checks import shares_change
from ._clusters import first_rows
from ._findings import Timeline

_COUNTED = "day", "week", "month", "period", "date", "timestamp", "cohort", "wave", "batch", "phase"
# Dates that describe a person, or that may follow from the outcome.
_OTHER_DATES = re.compile(
    r"birth|dob|born|sign(ed)?up|join|regist|since|first|last|expir|renew|purchas|order|conver|click"
)
_MOST_PERIODS = 200
#: A period has at least this many rows for each arm, on average.
_LEAST_ROWS = 100


def find_time_column(table: Table, others: list[str]) -> str | None:
    """The first full column of dates, or of numbers under a name such as "day"."""
    for name in others:
        column = table.column(name)
        if column.has_nulls() or _OTHER_DATES.search(key_of(name)):
            continue
        if key_of(name) in _COUNTED and plain_numbers(table, column) is not None:
            return name
        with silenced(), contextlib.suppress(ValueError):
            # A few cells rule out most columns at little cost.
            if dates.order_of(table, column[:20]) or dates.order_of(table, column[-20:]):
                moments(table, name)
                return name
    return None


def moments(table: Table, name: str) -> Floats:
    """Days for dates, and otherwise the column's own numbers."""
    column = table.column(name)
    order = dates.order_of(table, column)
    values = dates.days(table, name, order) if order else numbers(table, name)
    table.refuse(column, values.is_null(), "does not say when; fill it in, or say --time none")
    return values.to_numpy()


def timeline(times: Floats, label: Callable[[int], str], n_arms: int) -> Timeline:
    """Rows with one time stay together. `label` names a period, given its first row."""
    most = min(max(len(times) // (_LEAST_ROWS * n_arms), 1), _MOST_PERIODS)
    starts = np.unique(times)
    if len(starts) > most >= len(days := np.unique(np.floor(starts))) > 3:
        starts = days  # Shares are usually changed between days.
    elif len(starts) > most:
        starts = np.unique(np.sort(times)[np.arange(most) * len(times) // most])
    numbers = starts.searchsorted(times, "right") - 1
    by_time = times.argsort(kind="stable")
    first = by_time[numbers[by_time].searchsorted(np.arange(len(starts)))]
    return Timeline(numbers, [label(int(row)) for row in first])


def changing_shares(
    table: Table, arms: Integers, count: int, periods: Timeline, clusters: Integers | None
) -> Floats | None:
    """Each period's share of each arm, unless the same shares fit all periods."""
    # A cluster's rows in one period are one draw at most.
    units = (
        None
        if clusters is None
        else np.unique(clusters, return_inverse=True)[1] * len(periods.labels) + periods.numbers
    )
    one = first_rows(units, len(arms))
    # Estimating within periods costs little, so it takes less evidence than saying so does.
    if (chance := shares_change(arms[one], periods.numbers[one])) > 0.05:
        return None
    if chance < 0.001:
        warn(f"{table.source}: the arms' shares changed over time, so each period has its own")
    counts = np.zeros((len(periods.labels), count))
    np.add.at(counts, (periods.numbers, arms), 1)
    return counts / counts.sum(axis=1, keepdims=True)
