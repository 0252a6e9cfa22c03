"""Finding the column that says which rows of a log belong together."""

from __future__ import annotations

import re

import numpy as np

from .._support.types import Floats, Integers
from .._support.warnings import warn
from .._tables.features import MAX_LEVELS
from .._tables.polars import pl
from .._tables.table import Table, key_of

_UNIT = (
    "user|person|customer|visitor|client|member|patient|subscriber|account|household|participant"
    "|subject|respondent|recipient|contact|device|cookie|anonymous|distinct|cluster"
)
_ID = re.compile(rf"u?id|(?:{_UNIT})(?:pseudo)?(?:id|key|no|number)?")
#: Groups that each got one arm are no accident if chance would have given this many rows another.
_LEAST_EXPECTED_SPLITS = 20


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(key_of(name)))


def find_cluster_column(
    table: Table, others: list[str], arms: Integers, chances: Floats
) -> str | None:
    """Among the `others`: one whose groups each got one arm, or else an id that repeats.

    Of several, the one with the largest groups counts, since that allows for the others too.
    """
    found, n_arms = [], len(np.unique(arms))
    for name in others:
        column = table.column(name)
        # With no more values than arms, a column only describes the arms.
        if not n_arms < (groups := column.drop_nulls().n_unique()) < column.count():
            continue
        pairs = column.alias("value").to_frame().with_columns(arm=pl.Series(arms)).drop_nulls()
        later = (~column.is_first_distinct() & column.is_not_null()).to_numpy()
        expected, splits = float((1 - chances[later]).sum()), pairs.n_unique() - groups
        got_one_arm = expected >= _LEAST_EXPECTED_SPLITS and splits <= min(expected, groups) / 50
        is_id_of_many = is_id(name) and (key_of(name).endswith("id") or groups > MAX_LEVELS)
        if got_one_arm or is_id_of_many:
            found.append((groups, name))
    if not found:
        return None
    groups, name = min(found)
    warn(
        f"{table.source}: {len(table):,} rows belong to {groups:,} values of {name!r}, so the "
        "intervals count the rows of each as one unit; --cluster names another column, or none"
    )
    return name


def clusters_in(table: Table, name: str) -> Integers:
    """A row with an empty cell is a cluster of its own."""
    numbers = table.column(name).rank("dense").cast(pl.Int64)
    return numbers.fill_null(-pl.int_range(1, len(table) + 1, eager=True)).to_numpy()
