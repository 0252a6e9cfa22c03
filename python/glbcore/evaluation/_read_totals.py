"""Logs of totals, in which a row stands for many decisions."""

from __future__ import annotations

import contextlib
import math
import re
from typing import NamedTuple

import numpy as np

from .._support.types import Floats, Integers
from .._support.warnings import warn
from .._tables.numbers import numbers
from .._tables.table import Table, key_of
from ._estimate import is_binary
from ._read_clusters import is_id

_COUNT = re.compile(
    r"n|(?:n|num|numberof|total|unique)?(?:impressions?|imps|impr|trials|count|visitors|visits|users"
    r"|people|recipients|sent|sends|delivered|shown|views|pageviews|sessions|exposures|exposed"
    r"|participants|customers|samplesize|size|emails|emailssent)(?:count)?"
)
_MEAN = re.compile(r"mean|avg|average|rate|ctr|cvr|arpu|per(?:user|visit|person|cent)")
#: A column of smaller counts is more likely to describe one person.
_LEAST_MEDIAN = 30
_MOST_DECISIONS = 1_000_000


class Decided(NamedTuple):
    """The single decisions that a log's totals stand for."""

    #: The row of the table that each comes from.
    rows: Integers
    rewards: Floats
    #: Whether the totals show how single rewards differ, as counts of successes do.
    is_exact: bool


def find_count_column(table: Table, others: list[str], reward: str, rewards: Floats) -> str | None:
    if is_binary(rewards) or any(map(is_id, others)):
        return None
    for name in filter(lambda name: _COUNT.fullmatch(key_of(name)), others):
        with contextlib.suppress(ValueError):
            counts = counts_in(table, name)
            if np.median(counts) >= _LEAST_MEDIAN:
                warn(
                    f"{table.source}: each row is read as the result in {reward!r} of as many "
                    f"decisions as {name!r} says; --count names another column, or none"
                )
                return name
    return None


def counts_in(table: Table, name: str) -> Floats:
    values = numbers(table, name)
    wrong = values.is_null() | (values < 0) | (values % 1 != 0)
    table.refuse(table.column(name), wrong, "is no count of decisions; give a whole number")
    return values.to_numpy()


def single_decisions(table: Table, count: str, reward: str, arms: Integers) -> Decided:
    counts, given = counts_in(table, count), numbers(table, reward).to_numpy()
    is_share = 0 <= given.min() <= given.max() <= 1 and not is_binary(given)
    totals = given * counts if is_share or _MEAN.search(key_of(reward)) else given
    table.refuse(table.column(reward), (counts == 0) & (totals != 0), "comes from no decisions")
    if not counts.any():
        raise ValueError(f"{table.source}, column {count!r} counts no decisions")
    is_exact = is_share or bool(((totals % 1 == 0) & (totals >= 0) & (totals <= counts)).all())
    if (share := min(_MOST_DECISIONS / counts.sum(), 1.0)) < 1:
        warn(
            f"{table.source}: the {counts.sum():,.0f} decisions are scaled down to about "
            f"{_MOST_DECISIONS:,}, so the intervals are wider than they need be"
        )
    if not is_exact:
        rows = np.repeat(np.arange(len(table)), _whole(share * counts, arms))
        return Decided(rows, totals[rows] / counts[rows], False)
    hits, misses = _whole(share * totals, arms), _whole(share * (counts - totals), arms)
    sizes = np.column_stack([hits, misses]).ravel()
    rows = np.repeat(np.arange(2 * len(table)), sizes)
    return Decided(rows // 2, 1.0 - rows % 2, True)


def is_overdispersed(rows: Integers, arms: Integers, rewards: Floats) -> bool:
    """Whether an arm's rate differs between rows by more than single yes-or-no rewards explain."""
    rates = (np.bincount(arms, rewards) / np.maximum(np.bincount(arms), 1))[arms]
    variances = np.bincount(rows, rates * (1 - rates))
    used = variances > 0
    freedom = int(used.sum()) - len(np.unique(arms))
    squares = (np.bincount(rows, rewards - rates)[used] ** 2 / variances[used]).sum()
    # With fewer rows, their spread cannot stand in for the binomial one.
    return freedom >= 8 and squares > freedom + 3 * math.sqrt(2 * freedom)


def _whole(amounts: Floats, arms: Integers) -> Integers:
    """Rounded so that each arm's sum stays right."""
    order, result = arms.argsort(kind="stable"), np.empty(len(arms), np.int64)
    result[order] = np.diff(np.round(amounts[order].cumsum()), prepend=0)
    return result
