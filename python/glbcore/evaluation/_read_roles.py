"""The columns of a log that give the arm, the reward and the probability."""

from __future__ import annotations

from .._support.limits import MAX_MODELS
from .._support.types import Floats, Integers
from .._support.warnings import warn
from .._tables.numbers import MISSING, numbers
from .._tables.polars import pl
from .._tables.table import Table, key_of, listing
from .._tables.write import unescape
from ._log import OWN_COLUMNS

USUAL = {
    "arm": ("arm", "action", "item_id", "treatment", "variant"),
    "reward": ("reward", "click", "outcome", "conversion"),
    "probability": ("probability", "propensity", "propensity_score", "pscore", "prob"),
}
# What a table of totals calls its rewards.
_TOTALS = "clicks", "conversions", "successes"


def usual_column(table: Table, role: str) -> str:
    found = [name for name in USUAL[role] if table.has(name)]
    if role == "reward" and not found:
        found = [name for name in _TOTALS if table.has(name)]
    if len(found) == 1 or role in found:
        return found[0]
    if found:
        raise ValueError(
            f"{table.source}: each of {listing(found)} may be the {role}; choose with --{role}"
        )
    remedy = f"name it with --{role}"
    if role == "probability":
        remedy = (
            "the estimates need the chance that each logged arm had. Name its column with "
            "--probability or, if the arms were randomised with fixed chances, say --assume "
            "uniform or --assume frequencies"
        )
    raise ValueError(f"{table.source} has no {role} column among {listing(table.names)}; {remedy}")


def arms_in(table: Table, name: str) -> tuple[list[str], Integers]:
    """The names, in numerical or else alphabetical order, and each row's position among them."""
    column = table.column(name)
    table.refuse(column, column.is_null(), "names no arm")
    doubtful = column.filter(column.str.to_lowercase().is_in(MISSING))
    if len(doubtful) and not is_export(table):
        warn(
            f"{table.source}, column {name!r}: {doubtful[0]!r} counts as an arm; if it stands for "
            "a missing value, drop those rows"
        )
    labels = unescape(column).str.normalize("NFKC").str.replace(r"^(-?[0-9]+)[.,]0+$", "$1")
    frame = pl.DataFrame({"key": labels.str.to_lowercase(), "label": labels})
    order = pl.col("key").cast(pl.Float64, strict=False), "key"
    arms = (
        frame.sort("label", descending=True)
        .unique("key", keep="first")
        .sort(*order, nulls_last=True)
    )
    if len(arms) > MAX_MODELS:
        raise ValueError(f"{table.source}, column {name!r} has over {MAX_MODELS:,} arms")
    bare = arms["key"].str.replace_all(r"[\s_]+|[.,;:!]+$", "")
    if len(alike := bare.filter(bare.is_duplicated())):
        first, second = arms["label"].filter(bare == alike[0])[:2]
        warn(f"{table.source}, column {name!r}: {first!r} and {second!r} count as different arms")
    places = frame["key"].replace_strict(arms["key"], range(len(arms)), return_dtype=pl.Int64)
    return arms["label"].to_list(), places.to_numpy()


def probabilities_in(table: Table, name: str) -> Floats:
    column, values = table.column(name), numbers(table, name)
    table.refuse(
        column,
        values.is_null(),
        "gives no probability, so its row cannot be weighted; fill it in or drop the row",
    )
    zero = "cannot be the chance of an arm that was chosen; log it unrounded, or drop the row"
    table.refuse(column, values < 1e-100, zero)
    table.refuse(
        column, values > 1 + 1e-9, "is above 1; give probabilities, not weights or percentages"
    )
    return values.to_numpy()


def is_export(table: Table) -> bool:
    return tuple(map(key_of, table.names[1:6])) == OWN_COLUMNS
