"""From the bytes of a CSV or TSV file to its records."""

import codecs
import csv
import io
import re
from collections.abc import Iterator

from .._warnings import warn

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
    r"|[A-Za-z][£¥±¹³¼½¾¶¿×÷‚„][A-Za-z]|[a-z][À-ÞŽŠŸŒ]"
)


def to_utf8(data: bytes, source: str, encoding: str | None) -> bytes:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if not (marked or encoding) and b"\0" in data[:400]:
        encoding = "utf-16-le" if data[1:400:2].count(0) > data[:400:2].count(0) else "utf-16-be"
    try:
        text = data.decode(marked or encoding or "utf-8")
    except LookupError:
        raise ValueError(
            f"{encoding!r} is not an encoding; give one like utf-8 or cp1250"
        ) from None
    except UnicodeDecodeError as error:
        if marked or encoding:
            row = data[: error.start].count(b"\n") + 1
            raise ValueError(
                f"{source}, row {row}: this is not {marked or encoding} text"
            ) from None
        text = _as_western(data, source)
    if "\0" in text:
        raise ValueError(f"{source} is not a text, Excel or Parquet table")
    return text.lstrip("\ufeff").rstrip("\x1a").encode(errors="replace")


def _as_western(data: bytes, source: str) -> str:
    text = data.decode("cp1252", "replace")
    odd = _NOT_WESTERN.search(text)
    first = odd or re.search(r"[^\x00-\x7f]", text)
    assert first is not None
    lines = re.split(r"\r\n?|\n", text[: first.start()])
    cells = re.split(f"[{DELIMITERS}]", lines[-1])
    cell = cells[-1] + re.split(f"[{DELIMITERS}\r\n]", text[first.start() :][:60])[0]
    place = f"{source}, row {len(lines)}, column {len(cells)}"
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
