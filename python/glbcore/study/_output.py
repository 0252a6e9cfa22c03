"""Handing tables back: as frames, and as files."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Iterator
from typing import Any, BinaryIO

from .._support import progress
from .._support.files import FilePath, replacing, sweep
from .._tables.frames import is_pandas
from .._tables.polars import pl
from .._tables.table import Table, key_of
from .._tables.write import check_ending, write


@contextlib.contextmanager
def stream_to(out: FilePath, *inputs: Any) -> Iterator[BinaryIO]:
    for other in inputs:
        if (
            isinstance(other, str | os.PathLike)
            and os.path.isfile(out)
            and os.path.samefile(out, other)
        ):
            raise ValueError(f"writing {out} would overwrite {other}; choose another name")
    sweep(out)
    with replacing(out) as stream:
        yield stream


@contextlib.contextmanager
def writer(out: FilePath | None, *inputs: Any) -> Iterator[Callable[[pl.DataFrame], None]]:
    """A function that writes a table. The file takes its name only when the block has ended."""
    if out is None:
        yield lambda frame: None
        return
    with stream_to(out, *inputs) as stream:
        check_ending(out)

        def write_to_stream(frame: pl.DataFrame) -> None:
            progress.report(f"Writing {out}")
            write(frame, out, stream)

        yield write_to_stream


def beside(table: Table, ours: pl.DataFrame) -> pl.DataFrame:
    """The table's own columns and then ours."""
    theirs = table.as_given()
    names = _apart([column.name for column in theirs], ours.columns)
    return pl.DataFrame([*map(pl.Series.alias, theirs, names), *ours])


def like(source: Any, table: Table, result: pl.DataFrame, added: int | None = None) -> Any:
    """A pandas frame for a pandas `source`: its own columns and our last `added`, or `result`."""
    if not is_pandas(source):
        return result
    if added is None:
        index = source.index[table.rows].set_names([None] * source.index.nlevels)
        return type(source)(result.to_dict(as_series=False), index=index)
    kept, ours = source.iloc[table.rows], result[:, -added:]
    return kept.set_axis(_apart(list(kept.columns), ours.columns), axis=1).assign(
        **ours.to_dict(as_series=False)
    )


def _apart(theirs: list[Any], ours: list[str]) -> list[Any]:
    """A name that is taken gets "given_" in front."""
    names: list[Any] = []
    for name in theirs:
        while key_of(str(name)) in ours or name in names:
            name = f"given_{name}"
        names.append(name)
    return names
