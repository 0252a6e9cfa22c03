"""Which rows of a table of orders were recorded before.

A row can only repeat a stored one of the same person and amount, and each stored row is repeated
at most once. Order numbers decide where both rows have one, and otherwise times do.
"""

from __future__ import annotations

from collections.abc import Iterator

from .._tables.polars import pl

_DAY = 1440
#: What shows that two rows are one order.
SURE, SAME_DAY, SAME_AMOUNT = range(3)


def repeats(new: pl.DataFrame, old: pl.DataFrame) -> pl.DataFrame:
    """Each `row` of `new` that repeats an `entry` of `old`, with its `batch` and the `evidence`."""
    day = (pl.col("minute") // _DAY).alias("day")
    new, old = new.with_columns(day), old.with_columns(day)
    found = []
    for keys, of_new, of_old, evidence in _passes():
        keys = ["place", "amount", *keys]
        pairs = _counted(new.filter(of_new), keys).join(
            _counted(old.filter(of_old), keys), [*keys, "occurrence"], suffix="_old"
        )
        if keys[-1] == "reference":  # One order may have equal refunds on different days.
            apart = (pl.col("minute") - pl.col("minute_old")).abs() >= _DAY
            pairs = pairs.filter(~((pl.col("amount") < 0) & apart.fill_null(False)))
        found.append(pairs.select("row", "entry", "batch", evidence=pl.lit(evidence)))
        new, old = new.join(pairs, "row", "anti"), old.join(pairs, "entry", "anti")
    return pl.concat(found).sort("row")


def revised(added: pl.DataFrame, absent: pl.DataFrame) -> pl.DataFrame:
    """The `added` rows that have the number or the moment of a stored order that is `absent` from
    the table, and so another amount: `amount_old`."""
    added, absent = (rows.filter(pl.col("amount") >= 0) for rows in (added, absent))
    numbered = added.join(absent, ["place", "reference"], suffix="_old")
    timed = added.filter(_has_clock()).join(absent, ["place", "minute"], suffix="_old")
    parts = numbered, timed.filter(_lacks_number())
    return pl.concat(part["row", "amount_old"] for part in parts).sort("row")


def shifted(added: pl.DataFrame, absent: pl.DataFrame) -> pl.DataFrame:
    """The `added` rows that are stored ones in another time zone, if many of them look so."""
    # Zones differ by quarters of an hour.
    added, absent = (
        rows.filter(_has_clock()).with_columns(phase=pl.col("minute") % 15)
        for rows in (added, absent)
    )
    if not (added["reference"].has_nulls() or absent["reference"].has_nulls()):
        return added.clear()
    pairs = added.join(absent, ["place", "amount", "phase"], suffix="_old").filter(_lacks_number())
    pairs = pairs.with_columns(shift=pl.col("minute") - pl.col("minute_old"))
    pairs = pairs.filter(pl.col("shift").abs() <= 14 * 60)
    many = max(3, min(len(added), len(absent)) // 10)
    return pairs.filter(pl.len().over("shift") >= many).sort("row")


def _passes() -> Iterator[tuple[list[str], pl.Expr, pl.Expr, int]]:
    """The further columns that must agree, and the new and old rows that take part."""
    every, unnumbered = pl.col("place").is_not_null(), pl.col("reference").is_null()
    whole_day, untimed = ~_has_clock(), pl.col("minute").is_null()
    yield ["reference", "minute"], every, every, SURE
    yield ["reference"], every, every, SURE
    for keys, of_new, of_old, evidence in (
        (["minute"], _has_clock(), every, SURE),
        (["day"], whole_day, every, SAME_DAY),
        (["day"], every, whole_day, SAME_DAY),
        ([], untimed, every, SAME_AMOUNT),
        ([], every, untimed, SAME_AMOUNT),
    ):
        yield keys, of_new & unnumbered, of_old, evidence
        yield keys, of_new, of_old & unnumbered, evidence


def _counted(rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Equal rows are numbered, the earliest first, so that they pair off one by one."""
    rows = rows.drop_nulls(keys).sort(rows.columns[0])
    return rows.with_columns(occurrence=pl.col("place").cum_count().over(keys))


def _has_clock() -> pl.Expr:
    return pl.col("minute") % _DAY != 0


def _lacks_number() -> pl.Expr:
    return pl.col("reference").is_null() | pl.col("reference_old").is_null()
