"""Finding the column that says which rows of a log belong together."""

from __future__ import annotations

import re

from .._encoding.feature import MAX_LEVELS
from .._support.types import Floats, Integers
from .._support.warnings import warn
from .._tables.polars import pl
from .._tables.table import Table, key_of

_UNIT = (
    "user|person|customer|visitor|client|member|patient|subscriber|account|household|participant"
    "|subject|respondent|recipient|contact|device|cookie|anonymous|distinct|cluster"
)
_ID = re.compile(rf"u?id|(?:{_UNIT})(?:pseudo)?(?:id|uuid|key|no|number)?")
_PLACE = re.compile(
    r"(?:store|shop|branch|site|school|clinic|hospital|village|city|market|geo|region)"
    r"(?:id|no|number|name|code)?"
)
#: What stands for the id of someone who has none.
_PLACEHOLDERS = "0", "-1", "guest", "anonymous", "unknown"
#: Groups that each got one arm are no accident if chance would have given this many rows another.
_LEAST_EXPECTED_STRAYS = 20
#: An id with fewer values, whose groups got several arms, is a feature.
_LEAST_IDS = 10


def is_id(name: str) -> bool:
    return bool(_ID.fullmatch(key_of(name)))


def is_unit(name: str) -> bool:
    """Whether it names people or places."""
    return is_id(name) or bool(_PLACE.fullmatch(key_of(name)))


def find_cluster_column(
    table: Table, others: list[str], arms: Integers, chances: Floats
) -> str | None:
    """Among the `others`: one whose groups each got one arm, or else an id that repeats.

    Of several, the one with the largest groups counts, since that allows for the others too.
    """
    found = []
    for name in others:
        column = _labels(table, name)
        if not 1 < (groups := column.drop_nulls().n_unique()) < column.count():
            continue
        pairs = column.alias("value").to_frame().with_columns(arm=pl.Series(arms)).drop_nulls()
        cells = pairs.group_by("value", "arm").len().sort("len", "arm", descending=True)
        usual = cells.unique("value", keep="first")
        later = (~column.is_first_distinct() & column.is_not_null()).to_numpy()
        expected, strays = float((1 - chances[later]).sum()), len(pairs) - usual["len"].sum()
        got_one_arm = expected >= _LEAST_EXPECTED_STRAYS and strays <= expected / 25
        # A column with one value for a whole arm, such as a discount, only describes the arms.
        got_one_arm &= is_unit(name) or bool(usual["arm"].is_duplicated().all())
        least = _LEAST_IDS if key_of(name).endswith("id") else MAX_LEVELS + 1
        if got_one_arm or (is_id(name) and groups >= least):
            found.append((groups, name))
    if not found:
        return None
    groups, name = min(found)
    warn(
        f"{table.source}: {len(table):,} rows belong to {groups:,} values of {name!r}, so the "
        "intervals count the rows of each as one unit; --cluster names another column, or none"
    )
    return name


def clusters_in(table: Table, names: list[str]) -> Integers:
    """Rows that agree in all these columns. A row with an empty cell is a cluster of its own."""
    labels = pl.DataFrame({str(i): _labels(table, name) for i, name in enumerate(names)})
    rank = pl.struct(pl.all()).rank("dense").cast(pl.Int64)
    own = -pl.int_range(1, pl.len() + 1, dtype=pl.Int64)
    is_empty = pl.any_horizontal(pl.all().is_null())
    return labels.select(pl.when(is_empty).then(own).otherwise(rank)).to_series().to_numpy()


def _labels(table: Table, name: str) -> pl.Series:
    """A placeholder counts as empty if it has far more rows than any real id."""
    column = table.column(name)
    if not is_id(name):
        return column
    is_placeholder = column.str.to_lowercase().is_in(_PLACEHOLDERS).fill_null(False)
    most = column.filter(~is_placeholder).drop_nulls().unique_counts().to_numpy().max(initial=1)
    return column.set(is_placeholder, None) if is_placeholder.sum() > 10 * most else column
