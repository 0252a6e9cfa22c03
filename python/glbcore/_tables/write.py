"""Writing tables that a spreadsheet can open safely.

Text that a spreadsheet would run as a formula gets an apostrophe in front. So does such text that
has apostrophes in front already, which makes the step reversible.
"""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

from .._support.files import FilePath, make_durable
from .polars import pl

_SIGN = r"[=+\-@＝＋－＠\t\r]"
_FORMULA = rf"^('*{_SIGN})"
_NEGATIVE_NUMBER = r"^-[1-9][0-9]{0,14}$"


def escape(column: pl.Series) -> pl.Series:
    plain = column.str.contains(_NEGATIVE_NUMBER).fill_null(True)
    return column.zip_with(plain, column.str.replace(_FORMULA, "'$1"))


def unescape(column: pl.Series) -> pl.Series:
    return column.str.replace(rf"^'('*{_SIGN})", "$1")


def is_escaped(column: pl.Series) -> bool:
    """Whether the column may have been through `escape`: it holds no bare formula."""
    return not (column.str.contains(f"^{_SIGN}") & ~column.str.contains(_NEGATIVE_NUMBER)).any()


def write(frame: pl.DataFrame, path: FilePath, stream: BinaryIO) -> None:
    """Parquet or TSV if `path` ends so, and otherwise UTF-8 CSV."""
    suffix = Path(path).suffix.lower()
    if suffix in (".xlsx", ".xls", ".ods"):
        raise ValueError(f"cannot write {path}; name a .csv file, which spreadsheets open too")
    try:
        if suffix == ".parquet":
            frame.write_parquet(stream)
        else:
            _write_text(frame, stream, "\t" if suffix == ".tsv" else ",")
        make_durable(stream)
    except (OSError, pl.exceptions.PolarsError) as error:
        raise OSError(f"cannot write {path}: {error}") from None


def _write_text(frame: pl.DataFrame, stream: BinaryIO, separator: str) -> None:
    names = escape(pl.Series(frame.columns))
    columns = [escape(column) if column.dtype == pl.String else column for column in frame]
    texts = (column for column in [names, *columns] if column.dtype == pl.String)
    # A spreadsheet that splits at another separator would find a formula in a;=1+1.
    risky = any(column.str.contains(rf"[,;\t]\s*{_SIGN}").any() for column in texts)
    pl.DataFrame(dict(zip(names, columns, strict=True))).write_csv(
        stream,
        separator=separator,
        quote_style="non_numeric" if risky else "necessary",
    )
