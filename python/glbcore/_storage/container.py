"""A JSON header and named arrays, under one checksum."""

import io
import math
import struct
import zlib
from typing import Any, BinaryIO

import numpy as np

MAGIC = b"\x89GLBCORE"
VERSION = 3
MAX_HEADER = 2**24
MAX_FILE = 2**38
_PREFIX, _CHECKSUM = struct.Struct("<8sIQ"), struct.Struct("<I")
_DTYPES = "<f8", "<i8", "<u2", "|u1"


class Unreadable(Exception):
    """The file may be sound, but is not for this reader. Damage is a `ValueError`."""


def write(stream: BinaryIO, header: dict[str, Any], arrays: dict[str, Any]) -> None:
    import json  # Here and in `read`, to keep it out of the time that importing glbcore takes.

    stored = {
        name: np.ascontiguousarray(a, "u1" if a.dtype == bool else a.dtype.newbyteorder("<"))
        for name, a in arrays.items()
    }
    listing = [[name, array.dtype.str, array.shape] for name, array in stored.items()]
    text = json.dumps({**header, "arrays": listing}, allow_nan=False).encode()
    checksum = 0
    for part in _PREFIX.pack(MAGIC, VERSION, len(text)), text, *map(_bytes, stored.values()):
        stream.write(part)
        checksum = zlib.crc32(part, checksum)
    stream.write(_CHECKSUM.pack(checksum))


def read(stream: BinaryIO) -> tuple[dict[str, Any], dict[str, Any]]:
    """Nothing is allocated for a size that the header claims and the file does not have."""
    import json

    size = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    prefix = stream.read(_PREFIX.size)
    if not prefix or not MAGIC.startswith(prefix[: len(MAGIC)]):
        raise Unreadable("is not a saved glbcore policy or rule")
    if len(prefix) < _PREFIX.size:
        raise ValueError("it is truncated")
    _, version, length = _PREFIX.unpack(prefix)
    if version > VERSION:
        raise Unreadable(
            f"has format version {version}, which is newer than this glbcore reads ({VERSION}); "
            "upgrade glbcore"
        )
    if size > MAX_FILE:
        raise Unreadable(f"has {size:,} bytes, more than the limit of {MAX_FILE:,}")
    if version < 1 or length > min(MAX_HEADER, size - _PREFIX.size):
        raise ValueError("it is truncated, or its first bytes are wrong")

    text = stream.read(length)
    header = json.loads(text)
    listing = header.pop("arrays")
    expected = _PREFIX.size + length + _CHECKSUM.size
    for _, dtype, shape in listing:
        sizes = (type(n) is int and 0 <= n <= MAX_FILE for n in shape)
        if dtype not in _DTYPES or len(shape) > 4 or not all(sizes):
            raise ValueError("an array has an impossible type or shape")
        expected += math.prod(shape) * np.dtype(dtype).itemsize
    if expected != size:
        cause = "it is truncated: " if size < expected else ""
        raise ValueError(f"{cause}it has {size:,} bytes, and its header describes {expected:,}")

    arrays, checksum = {}, zlib.crc32(prefix + text)
    for name, dtype, shape in listing:
        array = np.empty(shape, dtype)
        stream.readinto(_bytes(array))  # type: ignore[attr-defined]
        checksum = zlib.crc32(_bytes(array), checksum)
        arrays[name] = array.astype(array.dtype.newbyteorder("="), copy=False)
    if stream.read() != _CHECKSUM.pack(checksum):
        raise ValueError("its checksum is wrong")
    return header, arrays


def _bytes(array: Any) -> Any:
    return array.reshape(-1).view(np.uint8).data
