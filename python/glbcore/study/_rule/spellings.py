"""The ways in which a column may write its values.

Neither SQL nor ONNX can fold all of Unicode as the reader of tables does. So an exported rule
lists the spellings that the study has seen, and the usual ones of each category.
"""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from typing import NamedTuple

from ..._encoding.feature import Feature
from ..._tables.features import levels_of
from ..._tables.numbers import MISSING
from ..._tables.polars import pl


class Written(NamedTuple):
    #: The category that each spelling stands for, or None for a missing value.
    spellings: dict[str, str | None]
    #: For a number: whether it has only been 0 or 1, so that it may come as yes or no.
    is_flag: bool


def written(feature: Feature, values: pl.Series) -> Written:
    if feature.levels is None:
        return Written({}, bool(values.drop_nulls().is_in([0.0, 1.0]).all()))
    usual = (form for text in (*feature.levels, *MISSING) for form in _forms(text))
    cells = pl.concat([pl.Series(values.name, usual, pl.String), values.drop_nulls().unique()])
    cells, known = cells.unique().sort(), {None, *feature.levels}
    pairs = zip(cells, levels_of(cells), strict=True)
    return Written({cell: level for cell, level in pairs if level in known}, False)


def _forms(text: str) -> Iterator[str]:
    for cased in text, text.upper(), text.title(), text.capitalize():
        yield from (cased, unicodedata.normalize("NFD", cased))
    yield from (f"{text}.0", f"'{text}")
