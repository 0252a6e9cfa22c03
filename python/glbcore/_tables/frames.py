"""The frames of pandas, Polars, Arrow and Dask, and Parquet files, as tables."""

from __future__ import annotations

import contextlib
import io
import json
from dataclasses import replace
from typing import Any

import numpy as np

from .._support import arrays
from . import cells
from .parsing import parsing
from .polars import pl
from .table import Table, key_of


def is_pandas(frame: Any) -> bool:
    return hasattr(frame, "iloc") and hasattr(frame, "columns")


def is_frame(value: Any) -> bool:
    return is_pandas(value) or _is_arrow(value) or isinstance(value, pl.DataFrame | pl.LazyFrame)


def computed(source: Any) -> Any:
    """A Dask frame as a pandas frame. It is computed in one go, so that its rows stay whole."""
    return source.compute() if arrays.is_lazy(source) and is_pandas(source) else source


def from_frame(frame: Any, source: str, first_row: int, mark: str) -> Table:
    frame, typed = computed(frame), None
    if is_pandas(frame):
        names = [" ".join(map(str, n)) if isinstance(n, tuple) else str(n) for n in frame.columns]
        given = [frame.iloc[:, i] for i in range(len(names))]
        for level, name in reversed(list(enumerate(frame.index.names))):
            if name is not None and key_of(str(name)) not in map(key_of, names):
                names.insert(0, str(name))
                given.insert(0, frame.index.to_frame().iloc[:, level])
        columns, types = [cells.of_pandas(c, mark) for c in given], [c.dtype for c in given]
    elif is_frame(frame):
        typed = pl.DataFrame(frame) if _is_arrow(frame) else frame.lazy().collect()
        names, columns = typed.columns, [cells.of_polars(column, mark) for column in typed]
        types = frame.schema.types if _is_arrow(frame) else typed.dtypes
    else:
        raise ValueError(
            "a table must be a path or a frame of pandas, Polars, Arrow or Dask, not a "
            f"{type(frame).__name__}"
        )
    names, rows = (
        list(map(cells.header, names)),
        first_row + np.arange(len(frame if typed is None else typed)),
    )
    table = Table(source, names, list(map(cells.trim, columns)), rows)
    categorical = [name for name, kind in zip(names, types, strict=True) if _is_categorical(kind)]
    return replace(table, typed=typed, first_row=first_row, categorical=categorical)


def from_parquet(data: bytes, source: str, mark: str) -> Table:
    with parsing(source, "Parquet"):
        frame = pl.read_parquet(io.BytesIO(data))
        notes = pl.read_parquet_metadata(io.BytesIO(data))
    table = from_frame(frame, source, 1, mark)
    # Parquet has no type for numbers that are categories, so pandas notes them beside the data.
    with contextlib.suppress(KeyError, TypeError, ValueError):
        columns = json.loads(notes["pandas"])["columns"]
        noted = [str(c["name"]) for c in columns if c["pandas_type"] == "categorical"]
        table = replace(table, categorical=[*table.categorical, *noted])
    return table


def _is_arrow(value: Any) -> bool:
    return type(value).__module__.startswith("pyarrow") and hasattr(value, "column_names")


def _is_categorical(dtype: Any) -> bool:
    """By its name: category in pandas, Categorical or Enum in Polars, and dictionary in Arrow."""
    return str(dtype).lower().startswith(("categor", "enum", "dictionary"))
