"""JSON Lines, and JSON files that hold a list of records.

The standard library parses them, since a reader that infers types would round long ids and refuse
a key that is a number in one record and text in another.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Sequence
from typing import Any

from . import cells
from .eligibility import SEPARATOR
from .polars import pl
from .table import key_of, listing

_OPENING = re.compile(rb'\s*(\[\s*(\{\s*["}]|\[|\]\s*$)|\{\s*("(\\.|[^"\\])*"\s*:|\}))')
_NOTES = re.compile(rb"(?:\s*(?:#|//|/\*|```)[^\n]*\n){1,30}")
_SPACE = re.compile(r"\s*")
#: Records whose keys all differ would make a table far larger than their file.
_CELLS_FOR_A_BYTE = 20


def is_json(data: bytes) -> bool:
    """Also below comments or a Markdown fence, so that the error then speaks of JSON."""
    notes = _NOTES.match(data)
    return bool(_OPENING.match(data, notes.end() if notes else 0))


def frame_of(data: bytes, source: str, landmarks: Sequence[str], mark: str) -> pl.DataFrame:
    """As text. A nested key is named as in address.city, and a list is joined by semicolons."""
    try:
        values = list(_values(data.decode()))
        records = _records(values[0], landmarks) if len(values) == 1 else values
        for number, record in enumerate(records, 1):
            if not isinstance(record, dict):
                raise ValueError(f'record {number} is not an object such as {{"id": 7}}')
        rows = [dict(_flat(record, "", mark)) for record in records]
        names = list({name: None for row in rows for name in row})
        if len(names) * len(rows) > _CELLS_FOR_A_BYTE * len(data):
            raise ValueError(f"its records have {len(names):,} different keys")
        # An object that is null in some records is no column beside its own keys.
        parents = {name.rpartition(".")[0] for name in names}
        return pl.DataFrame(
            pl.Series(name, [row.get(name) for row in rows], pl.String)
            for name in names
            if name not in parents or any(row.get(name) for row in rows)
        )
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{source} cannot be read as JSON records: {error}") from None


def _values(text: str) -> Iterator[Any]:
    decoder, at = json.JSONDecoder(object_pairs_hook=_object, parse_int=str), 0
    while (space := _SPACE.match(text, at)) and space.end() < len(text):
        value, at = decoder.raw_decode(text, space.end())
        yield value


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) < len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} stands twice in one object")
    return result


def _records(value: Any, landmarks: Sequence[str]) -> list[Any]:
    """Those of a file with one value: a list, an object around it, pandas' layouts, or a record."""
    if isinstance(value, list):
        return value
    if isinstance(value.get("columns"), list) and isinstance(rows := value.get("data"), list):
        if not all(isinstance(row, list) and len(row) == len(value["columns"]) for row in rows):
            raise ValueError("its rows of data are not as long as its list of columns")
        return [dict(zip(map(str, value["columns"]), row, strict=True)) for row in rows]
    parts = list(value.values())
    if not set(map(key_of, landmarks)).intersection(map(key_of, value)):
        lists = [k for k, v in value.items() if isinstance(v, list) and v and type(v[0]) is dict]
        if len(lists) > 1:
            raise ValueError(f"it has the lists {listing(lists)}; keep one")
        if lists:
            return value[lists[0]]
        if parts and all(isinstance(part, dict) for part in parts):
            return parts
    elif all(isinstance(part, dict) for part in parts):
        labels = {label: None for part in parts for label in part}
        return [{name: part.get(label) for name, part in value.items()} for label in labels]
    elif all(isinstance(part, list) for part in parts):
        if len(set(map(len, parts))) > 1:
            raise ValueError("its columns differ in length")
        return [dict(zip(value, row, strict=True)) for row in zip(*parts, strict=True)]
    return [value]


def _flat(record: dict[str, Any], prefix: str, mark: str) -> Iterator[tuple[str, str]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.", mark)
        elif isinstance(value, list):
            yield prefix + key, SEPARATOR.join(cells.of_value(item, mark) for item in value)
        else:
            yield prefix + key, "" if value != value else cells.of_value(value, mark)
