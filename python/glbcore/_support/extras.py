"""Imports of optional dependencies."""

import importlib
import re
import sys
from typing import Any

#: The packages that are not named as their modules are.
_PACKAGES = {"sklearn": "scikit-learn"}


def require(module: str, extra: str) -> Any:
    """Import `module`, or give the command that installs its extra."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        top = module.partition(".")[0]
        raise ModuleNotFoundError(
            f"this needs {top}, which comes with the '{extra}' extra. "
            + _advice(_requirements(extra) or [_PACKAGES.get(top, top)]),
            name=error.name,
        ) from error


def _requirements(extra: str) -> list[str]:
    """The extra's own packages. Asking pip for glbcore[extra] could send it to an index."""
    from importlib import metadata

    try:
        lines = metadata.requires("glbcore") or []
    except metadata.PackageNotFoundError:
        return []
    found = []
    for requirement, _, marker in (line.partition(";") for line in lines):
        if re.search(rf"extra *== *['\"]{extra}['\"]", marker):
            requirement = re.sub(r"[ ()]", "", requirement)
            if own := re.fullmatch(r"glbcore\[(.*)\]", requirement):
                found += [each for other in own[1].split(",") for each in _requirements(other)]
            else:
                found.append(requirement)
    return list(dict.fromkeys(found))


def _advice(requirements: list[str]) -> str:
    """A sentence that ends in a command for this interpreter, for sh, PowerShell and cmd."""
    import shlex
    import shutil
    from importlib.util import find_spec

    python, remark = sys.executable or "python", ""
    if sys.platform != "win32":
        python = shlex.quote(python)
    elif not re.fullmatch(r"[\w:/.~-]+", python := python.replace("\\", "/")):
        python, remark = f'"{python}"', " (in PowerShell, with & before it)"
    # Double quotes are the only ones that all three shells know.
    packages = " ".join(f'"{requirement}"' for requirement in requirements)
    if find_spec("pip") is None:
        if shutil.which("uv"):
            return f"To install it, run: uv pip install --python {python} {packages}"
        remark += f", after {python} -m ensurepip"
    return f"To install it, run{remark}: {python} -m pip install {packages}"
