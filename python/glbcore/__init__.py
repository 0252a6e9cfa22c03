"""Generalized linear bandits that rarely change their policy."""

import importlib as _importlib
import sys as _sys
import typing as _typing

from ._backends import build_info
from ._backends.threads import get_num_threads, set_num_threads
from ._model import decisions as _decisions
from ._model import links as _links
from ._model.decisions import Decision, Decisions, Prediction
from ._model.links import Link
from ._support.pickles import _unpickle  # noqa: F401
from .policies import (
    GLMUCB,
    GLOC,
    BGLinCB,
    CohortBandit,
    ECOLog,
    FrozenRule,
    Policy,
    RSGLinUCB,
    load,
)

if _typing.TYPE_CHECKING:
    from . import evaluation, experiments, kernels, study
    from ._bandit import Bandit, Choice, Choices, FrozenBandit
    from ._encoding import Encoder
    from .experiments import simulate
    from .study import Study

__version__ = "0.1.0"

__all__ = [
    "GLMUCB",
    "GLOC",
    "BGLinCB",
    "Bandit",
    "Choice",
    "Choices",
    "CohortBandit",
    "Decision",
    "Decisions",
    "ECOLog",
    "Encoder",
    "FrozenBandit",
    "FrozenRule",
    "Link",
    "Policy",
    "Prediction",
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

# Released pickles name these two modules.
_sys.modules.update({"glbcore._decisions": _decisions, "glbcore._links": _links})

# Loaded on first use, which keeps `import glbcore` quick: each name with its module.
_LAZY = {
    **dict.fromkeys(("Bandit", "Choice", "Choices", "FrozenBandit"), "_bandit"),
    "Encoder": "_encoding",
    "experiments": "experiments",
    "kernels": "kernels",
    "simulate": "experiments",
    "sklearn": "sklearn",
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
