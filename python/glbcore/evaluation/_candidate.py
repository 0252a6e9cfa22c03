"""The policy or rule that `glbcore evaluate --policy` is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.columns import Names, positions
from .._support.types import Floats
from .._tables.numbers import numbers
from .._tables.table import key_of
from ..policies import FrozenRule, Policy, load
from ..policies._internal import RuleView
from ._log import Log
from ._read import Columns


class Candidate(NamedTuple):
    """A policy or rule of the user's, with the log in the form that it takes."""

    path: str
    policy: Policy | FrozenRule | None
    log: Log
    features: list[str]
    #: Its rule's chances for the log's rows, where the policy alone does not give them.
    chances: Floats | None = None


def saved_candidate(path: str, columns: Columns, features: Sequence[str] | None) -> Candidate:
    """The policy or rule that is saved at `path`. If it knows its features' names, they count."""
    saved, source = load(path), columns.table
    if not isinstance(saved, Policy | FrozenRule):
        raise ValueError(
            f"{path} holds a {type(saved).__name__}, which --policy does not take; give a study, "
            "or a saved policy or its rule. In Python, the estimators of glbcore.evaluation take "
            "any rule as each row's probabilities"
        )
    view = RuleView(saved)
    problem, names = view.problem, columns.feature_names(features)
    if problem.n_arms and view.names:
        if features is None and all(map(source.has, view.names)):
            names = columns.feature_names(view.names)
        else:
            argument = source.source if features is None else "--features"
            names = _in_order_of(view.names, names, argument, path)
    if not problem.n_arms or len(names) != problem.dim:
        raise ValueError(
            f"{path} must have one model per arm, and --features must name its {problem.dim} "
            f"columns of numbers in order; there are {len(names)}"
        )
    values = [numbers(source, name) for name in names]
    for name, column in zip(names, values, strict=True):
        source.refuse(source.column(name), column.is_null(), "needs a number for a saved policy")
    contexts = np.column_stack([column.to_numpy() for column in values])
    log = columns.log(contexts, [str(arm) for arm in range(problem.n_arms)])
    return Candidate(path, saved, log, names)


def _in_order_of(known: Names, given: list[str], argument: str, path: str) -> list[str]:
    """The given columns as the policy takes them. Headers match whatever their case and spacing."""
    spelling = {key_of(name): name for name in known if name not in given}
    respelt = tuple(name if name in known else spelling.get(key_of(name), name) for name in given)
    return [given[place] for place in positions(argument, respelt, known, path)]
