"""Logs of totals, in which a row stands for many decisions."""

from __future__ import annotations

import math
import re
from typing import NamedTuple

import numpy as np

from .._support.types import Booleans, Floats, Integers
from .._support.warnings import silenced, warn
from .._tables.numbers import numbers
from .._tables.polars import pl
from .._tables.table import Table, key_of
from ._estimate import is_binary
from ._read_clusters import is_id

# Each of these is looked for among the words of a column's name.
_COUNT = re.compile(
    r"n|(?:n|num|numberof|total|unique)?(?:impressions?|imps|impr|trials|count|visitors|visits|users"
    r"|people|recipients|sent|sends|delivered|shown|views|pageviews|sessions|exposures|exposed|obs"
    r"|participants|customers|samplesize|size|emails|emailssent|samples?|subjects|assigned|reach"
    r"|opens|traffic)(?:count)?"
)
_MEAN = re.compile(
    r"(?:mean|avg|average).*|.*rate|ctr|cvr|arpu|pct|per(?:user|visit|person|cent).*|per"
)
_AMOUNT = re.compile(r"revenue|sales|spend|spent|amount|profit|value|cost|gmv|minutes|seconds")
#: Beside yes-or-no rewards, a count under such a name says how often its row occurred.
_FREQUENCIES = "n", "count", "freq", "frequency"
#: A column of smaller counts is more likely to describe one person.
_LEAST_MEDIAN = 30
_MOST_DECISIONS = 1_000_000


class Decided(NamedTuple):
    """The single decisions that a log's totals stand for."""

    #: The row of the table that each comes from.
    rows: Integers
    rewards: Floats
    #: Whether they can be taken one by one. Otherwise only the rows show the rewards' spread.
    is_independent: bool


def find_count_column(
    table: Table, others: list[str], reward: str, rewards: Floats, arms: Integers
) -> str | None:
    """One that is named like a count, or that holds far more trials for one arm than another."""
    has_ids, head = any(map(is_id, others)), table.keep(pl.Series(np.arange(len(table)) < 20))
    for name in sorted(others, key=lambda name: not _says(name, _COUNT)):
        try:
            with silenced():
                counts_in(head, name)  # This rules out most columns at little cost.
                counts = counts_in(table, name)
        except ValueError:
            continue
        is_named, is_large = _says(name, _COUNT), np.median(counts) >= _LEAST_MEDIAN
        if is_binary(rewards):
            fits = key_of(name) in _FREQUENCIES and is_large and not has_ids
        else:
            means = _arm_means(counts, arms)
            is_lopsided = means.max() > 2 * means.min() and _are_successes(rewards, counts)
            fits = is_named and is_large and not has_ids
            fits |= is_lopsided and counts.min() > 1 and (is_named or is_large)
            fits = fits and (_is_mean(reward, rewards) or _may_grow_with(rewards, counts, arms))
        if not fits or not counts.any():
            continue
        if _is_cumulative(counts, rewards, arms):
            raise ValueError(
                f"{table.source}: {name!r} and {reward!r} look like running totals, which would "
                "count a decision many times; keep each arm's last row. If each row stands alone, "
                "name the column with --count"
            )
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
    is_frequency = key_of(count) in _FREQUENCIES and is_binary(given)
    totals = given * counts if is_frequency or _is_mean(reward, given) else given
    table.refuse(table.column(reward), (counts == 0) & (totals != 0), "comes from no decisions")
    if not counts.any():
        raise ValueError(f"{table.source}, column {count!r} counts no decisions")
    if (repeats := _sums_of_the_rest(counts, totals, arms)).any():
        row = table.rows[int(repeats.argmax())]
        warn(f"{table.source}: left out row {row} and any like it, as the sum of its arm's others")
        counts, totals = counts * ~repeats, totals * ~repeats
    if (share := min(_MOST_DECISIONS / counts.sum(), 1.0)) < 1:
        warn(
            f"{table.source}: the {counts.sum():,.0f} decisions are scaled down to about "
            f"{_MOST_DECISIONS:,}, so the intervals are wider than they need be"
        )
    if _says(reward, _AMOUNT) or not (_is_share(given) or _are_successes(totals, counts)):
        rows = np.repeat(np.arange(len(table)), _whole(share * counts, arms))
        return Decided(rows, totals[rows] / counts[rows], False)
    hits, misses = _whole(share * totals, arms), _whole(share * (counts - totals), arms)
    halves = np.repeat(np.arange(2 * len(table)), np.column_stack([hits, misses]).ravel())
    rows, rewards = halves // 2, 1.0 - halves % 2
    return Decided(rows, rewards, is_frequency or not _is_overdispersed(rows, arms[rows], rewards))


def _says(name: str, pattern: re.Pattern[str]) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", name)
    return any(pattern.fullmatch(word.lower()) for word in words)


def _arm_means(values: Floats, arms: Integers) -> Floats:
    return np.bincount(arms, values) / np.maximum(np.bincount(arms), 1)


def _is_share(rewards: Floats) -> bool:
    return bool(0 <= rewards.min() <= rewards.max() <= 1) and not is_binary(rewards)


def _is_mean(name: str, rewards: Floats) -> bool:
    return _is_share(rewards) or _says(name, _MEAN)


def _are_successes(totals: Floats, counts: Floats) -> bool:
    return bool(((totals % 1 == 0) & (totals >= 0) & (totals <= counts)).all())


def _may_grow_with(totals: Floats, counts: Floats, arms: Integers) -> bool:
    """Totals do. It is false if, within the arms, they clearly grow at under half that rate."""
    x, y = (v - _arm_means(v, arms)[arms] for v in (counts, totals))
    if len(x) < 50 * (arms.max() + 1) or not x.any():
        return True
    slope = x @ y / (x @ x)
    error = np.linalg.norm(x * (y - slope * x)) / (x @ x)
    return bool(abs(slope) + 3 * error > abs(totals.sum()) / counts.sum() / 2)


def _is_cumulative(counts: Floats, totals: Floats, arms: Integers) -> bool:
    """Whether every arm's figures only ever rise, or only fall, severalfold over six rows."""
    for arm in range(arms.max() + 1):
        both = np.column_stack([counts, totals])[arms == arm]
        both = both if both[0, 0] < both[-1, 0] else both[::-1]
        if len(both) < 6 or (np.diff(both, axis=0) < 0).any() or both[-1, 0] < 3 * both[0, 0]:
            return False
    return True


def _sums_of_the_rest(counts: Floats, totals: Floats, arms: Integers) -> Booleans:
    """The rows that a spreadsheet would call "Total"."""
    halves = (np.isclose(2 * v, np.bincount(arms, v)[arms], 1e-9, 0) for v in (counts, totals))
    return np.logical_and(*halves) & (np.bincount(arms, counts > 0)[arms] > 2)


def _is_overdispersed(rows: Integers, arms: Integers, rewards: Floats) -> bool:
    """Whether an arm's rate differs between rows by more than single yes-or-no rewards explain."""
    rates = _arm_means(rewards, arms)[arms]
    variances = np.bincount(rows, rates * (1 - rates))
    used = variances > 0
    freedom = int(used.sum()) - len(np.unique(arms))
    squares = (np.bincount(rows, rewards - rates)[used] ** 2 / variances[used]).sum()
    # With few rows their spread is a poor stand-in for the binomial one, so it takes more.
    limit = freedom + 3 * math.sqrt(2 * freedom) if freedom >= 8 else 10 * freedom
    return freedom >= 4 and squares > limit


def _whole(amounts: Floats, arms: Integers) -> Integers:
    """Rounded so that each arm's sum stays right."""
    order, result = arms.argsort(kind="stable"), np.empty(len(arms), np.int64)
    result[order] = np.diff(np.round(amounts[order].cumsum()), prepend=0)
    return result
