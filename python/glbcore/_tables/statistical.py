"""The files of Stata, SPSS and SAS."""

from __future__ import annotations

import os
import pickle
import subprocess
import sys
from typing import Any

from .._support import extras
from .._support.files import FilePath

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
pickle.dump((dict(arrays), about.variable_value_labels), sys.stdout.buffer)
"""


def kind_of(data: bytes) -> str | None:
    # Before its version 13, Stata wrote only a release, a byte order and a 1.
    if len(data) > 3 and 104 <= data[0] <= 115 and data[1] in (1, 2) and data[2] == 1:
        return "dta"
    return next((kind for opening, kind in _OPENINGS.items() if data.startswith(opening)), None)


def columns_of(path: FilePath, kind: str, encoding: str | None) -> dict[str, list[Any]]:
    """A column whose every value has a label gives the labels, unless its values are 0 and 1."""
    extras.require("pyreadstat", "study")
    request = pickle.dumps((sys.path, os.fspath(path), kind, encoding))
    done = subprocess.run([sys.executable, "-I", "-c", _READER], input=request, capture_output=True)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise ValueError(lines[-1] if done.returncode == 1 and lines else "the reader gave up")
    arrays, all_labels = pickle.loads(done.stdout)
    columns = {}
    for name, array in arrays.items():
        values = [None if value != value else value for value in list(array)]
        labels, seen = all_labels.get(name, {}), set(values) - {None, ""}
        if seen <= labels.keys() and not seen <= {0, 1}:
            values = [labels.get(value) for value in values]
        columns[name] = values
    return columns
