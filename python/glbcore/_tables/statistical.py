"""The files of Stata, SPSS and SAS."""

from __future__ import annotations

import pickle
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from .._support import extras
from .numbers import flag_of

Labels = dict[Any, str]

_SAS = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd92080009c7318c181f1011")
_OPENINGS = {
    b"<stata_dta>": "dta",
    b"$FL2@(#)": "sav",
    b"$FL3@(#)": "sav",
    _SAS: "sas7bdat",
    b"HEADER RECORD*******LIB": "xport",
}
MAKERS = {"dta": "Stata", "sav": "SPSS", "sas7bdat": "SAS", "xport": "SAS"}
# A damaged file can crash the library, so it runs in a process of its own.
_READER = """
import pickle, sys
sys.path[:], path, kind, encoding = pickle.load(sys.stdin.buffer)
import pyreadstat
arrays, about = getattr(pyreadstat, f"read_{kind}")(path, output_format="dict", encoding=encoding)
found = dict(arrays), about.variable_value_labels, about.original_variable_types
pickle.dump(found, sys.stdout.buffer)
"""
_NO_ANSWER = re.compile(
    r"\W*(missing|refus(ed|al)|unknown|(do not|don.?t) know|dk|no (answer|response)|n/?a|"
    r"not (applicable|answered|asked))\W*",
    re.IGNORECASE,
)
_SAS_OWN_FORMAT = re.compile(r"(|best|comma|dollar|f|z|percent|null)[0-9.]*", re.IGNORECASE)


def kind_of(data: bytes) -> str | None:
    # Before its version 13, Stata wrote only a release, a byte order and a 1.
    if len(data) > 3 and 104 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1:
        return "dta"
    return next((kind for opening, kind in _OPENINGS.items() if data.startswith(opening)), None)


def columns_of(
    data: bytes, kind: str, encoding: str | None
) -> tuple[dict[str, list[Any]], dict[str, Labels | None]]:
    """The columns, and the labels of those that are given as labels.

    SAS keeps labels in a file of their own. A column that has such labels gets None for them.
    """
    extras.require("pyreadstat", "study")
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "table")).write_bytes(data)
        request = pickle.dumps((sys.path, str(path), kind, encoding))
        command = [sys.executable, "-I", "-c", _READER]
        done = subprocess.run(command, input=request, capture_output=True)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1] if done.returncode == 1 and lines else "the reader gave up")
    arrays, all_labels, formats = pickle.loads(done.stdout)
    columns, used = {}, dict[str, Labels | None]()
    for name, array in arrays.items():
        values = [None if value != value else value for value in list(array)]
        labels = all_labels.get(name, {})
        if labels and _labels_count(labels, set(values) - {None, ""}):
            values, used[name] = [labels.get(value, value) for value in values], labels
        elif gaps := {code for code, label in labels.items() if _NO_ANSWER.fullmatch(label)}:
            values = [None if value in gaps else value for value in values]
        elif MAKERS[kind] == "SAS" and not _SAS_OWN_FORMAT.fullmatch(formats.get(name) or ""):
            used[name] = None
        columns[name] = values
    return columns, used


def _labels_count(labels: Labels, seen: set[Any]) -> bool:
    """Whether the labels, and not the codes, say what the values mean.

    That goes by the whole set of labels, since one batch may hold just one of the codes.
    """
    answers = {code: flag_of(label) for code, label in labels.items()}
    if any(answers.get(code) not in (None, code) for code in seen & {0, 1}):
        return True
    meant = {code for code, label in labels.items() if not _NO_ANSWER.fullmatch(label)}
    if meant <= {0, 1} or ({0, 1} <= meant and 2 not in meant and seen <= {0, 1}):
        return False
    return seen <= labels.keys()
