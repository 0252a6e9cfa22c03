"""Compressed files, and archives that hold one table."""

from __future__ import annotations

import contextlib
import importlib
import io
import re
import tarfile
import zipfile
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from .parsing import parsing
from .table import listing

# A small file may unpack to more than any memory. Real tables seldom shrink twentyfold.
_RATIO, _ALWAYS, _MOST = 200, 2**26, 2**31
_LAYERS = 3
_NO_TABLE = re.compile(r"\..*|(readme|licen[cs]e)(\..*)?|_success|thumbs\.db", re.IGNORECASE)
_WORKBOOK_PARTS = {"[Content_Types].xml", "xl/workbook.xml", "mimetype", "content.xml"}


def unpack(data: bytes, source: str) -> bytes:
    """The bytes inside, or `data` itself if it is not packed."""
    limit = min(max(_ALWAYS, _RATIO * len(data)), _MOST)
    for _ in range(_LAYERS):
        if (found := _opener(data, source)) is None:
            break
        kind, opener = found
        with parsing(source, f"a {kind} file"), opener() as stream:
            inside = io.BytesIO()
            while inside.tell() <= limit and (part := stream.read(2**22)):
                inside.write(part)
        if inside.tell() > limit:
            raise ValueError(f"{source} unpacks to over {limit >> 20:,} MiB; unpack it yourself")
        data = inside.getvalue()
    return data


def _opener(data: bytes, source: str) -> tuple[str, Callable[[], Any]] | None:
    """The modules are imported late, since Python can be built without them."""
    stream = io.BytesIO(data)
    if data.startswith(b"\x1f\x8b"):
        return "gzip", lambda: importlib.import_module("gzip").open(stream)
    if re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", data):
        return "bzip2", lambda: importlib.import_module("bz2").open(stream)
    if data.startswith(b"\xfd7zXZ\0"):
        return "xz", lambda: importlib.import_module("lzma").open(stream)
    if data.startswith(b"\x28\xb5\x2f\xfd"):
        return "Zstandard", lambda: _open_zstd(stream, source)
    if data.startswith((b"7z\xbc\xaf", b"Rar!\x1a", b"\x04\x22\x4d\x18")):
        raise ValueError(f"{source} is packed by 7-Zip, RAR or LZ4; unpack it, or use zip or gzip")
    if data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing(source, "a workbook or a zip file"):
            archive = zipfile.ZipFile(stream)
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return None
        name = _only([m.filename for m in archive.infolist() if not m.is_dir()], source)
        return "zip", lambda: archive.open(name)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        with parsing(source, "a tar file"):
            tape = tarfile.TarFile(fileobj=stream)
            names = [member.name for member in tape if member.isfile()]
        name = _only(names, source)
        return "tar", lambda: tape.extractfile(name)
    return None


def _open_zstd(stream: io.BytesIO, source: str) -> Any:
    """Polars reads this format too, but cannot be told to stop at a size."""
    for module in "compression.zstd", "backports.zstd":
        with contextlib.suppress(ImportError):
            return importlib.import_module(module).open(stream)
    with contextlib.suppress(ImportError):
        return importlib.import_module("pyarrow").CompressedInputStream(stream, "zstd")
    raise ImportError(f"{source} is packed by Zstandard; unpack it, or pip install backports.zstd")


def _only(names: list[str], source: str) -> str:
    tables = [name for name in names if not _NO_TABLE.fullmatch(PurePosixPath(name).name)]
    if not tables:
        raise ValueError(f"{source} is an archive with no table in it")
    if len(tables) > 1:
        raise ValueError(f"{source} holds {listing(tables, 5)}; unpack it, and name one table")
    return tables[0]
