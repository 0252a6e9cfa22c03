"""The examples in the docstrings run, and print what they show."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import glbcore

ROOT = Path(glbcore.__file__).parent
MODULES = [
    re.sub(r"\.__init__$", "", ".".join(path.relative_to(ROOT.parent).with_suffix("").parts))
    for path in sorted(ROOT.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_examples(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    module = importlib.import_module(name)
    # A public class may give its package as its module, so the source says where examples are.
    shown = Path(module.__file__).read_text("utf-8").count(">>> ")
    failed, attempted = doctest.testmod(module, globs={"glbcore": glbcore, "np": np})
    assert (failed, attempted) == (0, shown)
