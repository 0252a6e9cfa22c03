"""Polars, imported at first use, so that the modules here load without it.

A fork copies none of Polars' threads, so the child would wait for them for ever. Every use of `pl`
therefore checks first that this process can run it.
"""

import os
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING, Any

from .._support import extras

#: Seconds in which a working pool of threads sorts three rows, on the busiest machine.
_PATIENCE = 5
_FORKED_WITHOUT_EXEC = 0x40  # Linux's PF_FORKNOEXEC.
#: The process in which Polars' threads run, once glbcore has used it; 0 if that is an ancestor.
_owner: int | None = None


def usable() -> Any:
    """The module, unless it would hang."""
    global _owner
    if _owner is None:
        may_have_run = "polars" in sys.modules and _is_forked()
        polars = extras.require("polars", "study")
        _owner = 0 if may_have_run and not _answers(polars) else os.getpid()
    if _owner != os.getpid():
        raise ValueError(
            "this process was forked from one that had used Polars, as studies and logs do, and "
            "Polars would hang here; start workers with multiprocessing.get_context('spawn'), or "
            "fork before the first use"
        )
    return extras.require("polars", "study")


def _is_forked() -> bool:
    try:
        flags = Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]
        return bool(int(flags) & _FORKED_WITHOUT_EXEC)
    except (OSError, IndexError, ValueError):
        return False


def _answers(polars: Any) -> bool:
    """Whether its threads work. The user's own code may have started them before the fork."""

    def work() -> None:
        frame = polars.DataFrame({"a": [2, 1, 2], "b": [1, 2, 3]})
        frame.lazy().group_by("a").sum().sort("a", "b").collect()

    probe = threading.Thread(target=work, daemon=True)
    probe.start()
    probe.join(_PATIENCE)
    return not probe.is_alive()


if TYPE_CHECKING:
    import polars as pl
else:

    class _Polars:
        def __getattr__(self, name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(name)
            return getattr(usable(), name)

    pl = _Polars()

__all__ = ["pl", "usable"]
