"""From the bytes of a CSV or TSV file to its records."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from .._support.warnings import warn

DELIMITERS = ",;\t|"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Western text has its accents singly or in pairs. Other scripts, read as Windows-1252, come out as
# longer runs, as odd signs inside words, or as a capital after a small letter.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|(?<![A-Za-z])[À-ÿ]{3}(?![A-Za-z])|[ƒ†‡ˆ‰‹›˜¢¤¦¨¬¯¸\ufffd]|[ÂÃ][\x80-\xbf]"
    r"|[A-Za-z][£¥±¹³¼½¾¶¿×÷‚„][A-Za-z]|[a-z][À-ÞŽŠŸŒ]|[A-Z][ŽŠŸŒ][a-z]"
)


def to_utf8(data: bytes, source: str, encoding: str | None) -> bytes:
    if encoding is None and data.isascii() and b"\0" not in data:
        return data.rstrip(b"\x1a")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = marked or encoding or _wide_encoding(data[:400])
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        before = data[: error.start].decode(encoding or "utf-8", "replace")
        if encoding or (b"\0" not in data and _is_mostly_utf8(data)):
            raise ValueError(
                f"{_place(source, before)}: the byte {data[error.start]:#04x} is not "
                f"{encoding or 'UTF-8'} text; retype the cell, or save the file as UTF-8"
            ) from None
        text = data.decode("latin-1") if b"\0" in data else _as_western(data, source)
    except (LookupError, UnicodeError):
        raise ValueError(
            f"{encoding!r} is not an encoding; give one like utf-8 or cp1250"
        ) from None
    if (at := text.find("\0")) >= 0:
        raise ValueError(
            f"{_place(source, text[:at])} holds a NUL character, so the file is damaged or is not "
            "a text, Excel or Parquet table"
        )
    return text.lstrip("\ufeff").rstrip("\x1a").encode(errors="replace")


def _wide_encoding(head: bytes) -> str | None:
    """UTF-16 without a mark: the zero bytes of ASCII characters keep to one side."""
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > max(1, len(head) // 20):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode(errors="replace")
    return len(text) - len(text.encode("ascii", "ignore")) > 2 * text.count("\ufffd")


def _place(source: str, before: str) -> str:
    """The row and column that follow the text `before`, quotation marks aside."""
    lines = re.split(r"\r\n?|\n", before)
    return f"{source}, row {len(lines)}, column {1 + max(map(lines[-1].count, DELIMITERS))}"


def _as_western(data: bytes, source: str) -> str:
    text = data.decode("cp1252", "replace")
    odd = _NOT_WESTERN.search(text)
    first = odd or re.search(r"[^\x00-\x7f]", text)
    assert first is not None
    before, after, edge = text[: first.start()], text[first.start() :], f"[{DELIMITERS}\r\n]"
    cell = re.split(edge, before[-60:])[-1] + re.split(edge, after[:60])[0]
    place = _place(source, before)
    if odd:
        raise ValueError(
            f"{place}: the file is not UTF-8, and Windows-1252 gives {cell!r}; save it as UTF-8, "
            "or name its encoding with --encoding"
        )
    warn(f"{place}: read {cell!r} as Windows-1252, since it is not UTF-8; --encoding names another")
    return text


def declared_delimiter(data: bytes) -> str | None:
    """Excel's `sep=;` on the first line."""
    found = re.match(rb'"?sep=([,;\t|])"?[\r\n]', data, re.IGNORECASE)
    return found[1].decode() if found else None


def records(data: bytes, delimiter: str, source: str) -> Iterator[list[str]]:
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    count = 0
    try:
        for record in csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True):
            count += 1
            yield record
    except csv.Error as error:
        raise ValueError(f"{source}, row {count + 1}: {error}; check the quotation marks") from None
