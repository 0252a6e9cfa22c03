"""A report's contents as HTML or JSON."""

import json
import math
import unicodedata
from dataclasses import asdict, is_dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from ..._support import extras
from ..._support.files import FilePath


def is_json(out: FilePath) -> bool:
    """It refuses a name that is neither a page's nor JSON's."""
    if (ending := Path(out).suffix.lower()) not in ("", ".html", ".htm", ".json"):
        raise ValueError(f"cannot write {out}; name a .html or a .json file")
    return ending == ".json"


def render(contents: dict[str, Any], out: FilePath) -> bytes:
    contents = _plain(contents)
    if is_json(out):
        text = json.dumps(contents, indent=1, ensure_ascii=False)
    else:
        jinja2 = extras.require("jinja2", "study")
        pages = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        pages.optimized = False  # That takes longer than it saves for one page.
        pages.filters |= {"number": number, "percent": percent}
        pages.tests["currency"] = _is_currency
        template = resources.files(__package__).joinpath("page.html").read_text("utf-8")
        text = pages.from_string(template).render(contents)
    return text.encode(errors="replace")


def number(value: float, step: float = 0.0, unit: str = "", signed: bool = False) -> str:
    """With the digits that show two of `step`, or else three of the value itself.

    A value that would round to 0 gets up to two digits more. A currency's sign goes first.
    """
    size = abs(step) or abs(value) / 10
    places = max(0, 1 - math.floor(math.log10(size))) if size else 0
    if value and not round(value, places):
        places = min(-math.floor(math.log10(abs(value))), places + 2)
    places += places == 1 and _is_currency(unit)
    digits = (
        f"{abs(value):,.{places}f}" if places < 10 and abs(value) < 1e15 else f"{abs(value):.3g}"
    )
    sign = "−" if value < 0 else "+" * (signed and value > 0)
    if _is_currency(unit):
        return sign + unit + digits
    return sign + digits + " " * (unit not in ("", "%")) + unit


def _is_currency(unit: str) -> bool:
    return len(unit) == 1 and unicodedata.category(unit) == "Sc"


def percent(share: float) -> str:
    """Of people, which is 0% or 100% only if it is so exactly."""
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def _plain(value: Any) -> Any:
    """With only what JSON can hold."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
