"""The one function that glbcore's pickles name, so that everything else is free to move."""

import importlib
from typing import Any

#: For each kind of object, the module and the name of what builds it. Pickles hold only the kind.
_BUILDERS = {
    "bandit": ("_bandit.decode", "restore"),
    "choice": ("_bandit.choices", "Choice"),
    "choices": ("_bandit.choices", "Choices"),
    "decision": ("_model.decisions", "Decision"),
    "decisions": ("_model.decisions", "Decisions"),
    "design matrix": ("kernels._design_matrix", "rebuild"),
    "distributional design": ("kernels._designs", "rebuild"),
    "encoder": ("_encoding.encoder", "rebuild"),
    "fit": ("kernels._fit", "Fit"),
    "g-optimal design": ("kernels._designs", "GOptimalDesign"),
    "link": ("_model.links", "rebuild"),
    "prediction": ("_model.decisions", "Prediction"),
    "policy": ("policies._load", "from_bytes"),
}


def _unpickle(kind: str, *arguments: Any) -> Any:
    if kind not in _BUILDERS:
        raise ValueError(f"this pickle holds a {kind!r} of a newer glbcore; upgrade glbcore")
    module, name = _BUILDERS[kind]
    return getattr(importlib.import_module(f"glbcore.{module}"), name)(*arguments)


_unpickle.__module__ = "glbcore"


def reduced(kind: str, *arguments: Any) -> tuple[Any, ...]:
    """What `__reduce__` returns for an object of this kind."""
    return _unpickle, (kind, *arguments)
