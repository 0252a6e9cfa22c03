"""The policy or rule that `glbcore evaluate --policy` is given."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.types import Floats
from .._tables.numbers import numbers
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
    saved, names, source = load(path), columns.feature_names(features), columns.table
    problem = RuleView(saved).problem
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
