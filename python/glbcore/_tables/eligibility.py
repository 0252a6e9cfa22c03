"""Columns that list the arms that each person may have."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._support.types import Booleans
from .polars import pl
from .table import Table, listing
from .write import unescape

SEPARATOR = ";"


def read(table: Table, name: str, arms: Sequence[str], strict: bool = True) -> Booleans:
    """A mask (rows, arms). Unless `strict`, unknown names and empty cells are passed over."""
    column = table.column(name)
    if strict:
        table.refuse(column, column.is_null(), "lists no arm; list some, or drop the row")
    known = {SEPARATOR.join(_parts(arm)).casefold(): i for i, arm in enumerate(arms)}
    cells = column.fill_null("")
    lists = cells.unique(maintain_order=True)
    masks = np.zeros((len(lists), len(arms)), bool)
    for mask, cell, text in zip(masks, lists, unescape(lists), strict=True):
        parts = _parts(text)
        while parts:
            # An arm's own name may hold the separator, so the longest match counts.
            names = {SEPARATOR.join(parts[:n]).casefold(): n for n in range(1, len(parts) + 1)}
            found = max((name for name in names if name in known), key=len, default=None)
            if found is not None:
                mask[known[found]] = True
            elif parts[0] and strict:
                problem = f"names {parts[0]!r}, which is none of the arms {listing(arms)}"
                table.refuse(column, cells == cell, f"{problem}; separate them by {SEPARATOR!r}")
            parts = parts[1 if found is None else names[found] :]
    return masks[cells.replace_strict(lists, range(len(lists)), return_dtype=pl.Int64).to_numpy()]


def text(masks: Booleans, arms: Sequence[str]) -> pl.Series:
    """The reverse."""
    names = (
        pl.when(pl.Series(mask)).then(pl.lit(arm)) for mask, arm in zip(masks.T, arms, strict=True)
    )
    return pl.select(pl.concat_str(names, separator=SEPARATOR, ignore_nulls=True)).to_series()


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.split(SEPARATOR)]
