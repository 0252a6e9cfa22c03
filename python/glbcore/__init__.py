"""Generalized linear bandits that rarely change their policy."""

import importlib as _importlib
import typing as _typing

from ._backends import build_info
from ._decisions import Decision, Decisions
from ._links import Link
from ._threads import get_num_threads, set_num_threads
from .policies import GLMUCB, GLOC, BGLinCB, ECOLog, FrozenRule, Policy, RSGLinUCB, load

if _typing.TYPE_CHECKING:
    from . import evaluation, experiments, kernels, study
    from .experiments import simulate
    from .study import Study

__version__ = "0.1.0"

__all__ = [
    "GLMUCB",
    "GLOC",
    "BGLinCB",
    "Decision",
    "Decisions",
    "ECOLog",
    "FrozenRule",
    "Link",
    "Policy",
    "RSGLinUCB",
    "Study",
    "build_info",
    "evaluation",
    "experiments",
    "get_num_threads",
    "kernels",
    "load",
    "set_num_threads",
    "simulate",
    "study",
]

# Loaded on first use, which keeps `import glbcore` quick: each name with its module.
_LAZY = {
    "experiments": "experiments",
    "kernels": "kernels",
    "simulate": "experiments",
    "evaluation": "evaluation",
    "study": "study",
    "Study": "study",
}

if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'glbcore' has no attribute {name!r}")
        module = _importlib.import_module(f"glbcore.{_LAZY[name]}")
        return module if name == _LAZY[name] else getattr(module, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
