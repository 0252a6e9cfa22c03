"""The typed values of frames and workbooks, as the text that a CSV file would hold.

Numbers are written with `mark`, the decimal mark with which they will be read again.
"""

from __future__ import annotations

import datetime
import decimal
from typing import Any

import numpy as np

from .polars import pl

SPACE = " \t\r\n\xa0\u2009\u202f\u3000\u200b\ufeff"
# From here on, a spreadsheet drops digits. The exponent shows that such a number is no id.
INEXACT = 1e15


def is_blank(cell: str) -> bool:
    return not cell.strip(SPACE)


def header(cell: str) -> str:
    return " ".join(cell.strip(SPACE).split())


def trim(column: pl.Series) -> pl.Series:
    column = column.str.strip_chars(SPACE)
    if column.str.len_bytes().sum() > column.str.len_chars().sum():
        column = column.str.normalize("NFC")
    return column.set(column == "", None)


def of_value(value: Any, mark: str) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, float | np.floating):  # The id 7 turns into 7.0 easily, and is still 7.
        text = f"{value:.15e}" if abs(float(value)) >= INEXACT else str(value).removesuffix(".0")
        return text.replace(".", mark)
    if isinstance(value, decimal.Decimal):
        whole, _, fraction = f"{value:f}".partition(".")
        return f"{whole}{mark}{fraction.rstrip('0')}".removesuffix(mark)
    if isinstance(value, bool | np.bool_):
        return str(value).lower()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)


def of_polars(column: pl.Series, mark: str) -> pl.Series:
    kind = column.dtype
    if kind.is_float():
        column = column.fill_nan(None)
        if not (column.cast(pl.Float64).abs() >= INEXACT).any():
            return column.cast(pl.String).str.strip_suffix(".0").str.replace(r"\.", mark)
    elif kind.is_integer() or kind in (pl.String, pl.Boolean, pl.Categorical, pl.Enum, pl.Date):
        return column.cast(pl.String)
    return of_values(column.to_list(), mark)


def of_values(values: list[Any], mark: str) -> pl.Series:
    return pl.Series(values=[of_value(value, mark) for value in values], dtype=pl.String)


def of_pandas(column: Any, mark: str) -> pl.Series:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf":
        return of_polars(pl.Series(values=column.to_numpy()), mark)
    cells = zip(column.tolist(), column.isna().tolist(), strict=True)
    return pl.Series(values=["" if gap else of_value(v, mark) for v, gap in cells], dtype=pl.String)
