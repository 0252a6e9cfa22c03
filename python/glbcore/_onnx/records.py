"""A `Bandit`'s encoder and rule as one graph."""

from collections.abc import Sequence

import numpy as np

from .._encoding.feature import Feature
from .._model.problem import Problem
from .._model.rules import Rule
from .._support.types import Booleans
from .columns import Inputs
from .graph import Graph
from .rule import chances


def export(
    problem: Problem,
    rule: Rule,
    features: Sequence[Feature],
    is_active: Booleans,
    masked: bool,
    notes: dict[str, str],
) -> bytes:
    """Only the active arms appear in the mask and in the result."""
    graph, active = Graph(), np.flatnonzero(is_active)
    inputs = Inputs(graph, features, reserved=["probabilities", "available"])
    mask = graph.input("available", bool, ("n", len(active))) if masked else None
    x = inputs.encoded(keep_outliers=True)
    if mask is None:
        mask = x @ np.zeros((problem.dim, len(active))) >= 0.0
    places = (is_active.cumsum() - 1).clip(min=0).astype(np.int64)
    offered = mask.apply("Gather", places, axis=1) & is_active
    result = chances(problem, rule, x, offered).apply("Gather", active.astype(np.int64), axis=1)
    output = result, np.float64, ("n", len(active))
    return graph.serialised({"probabilities": output}, inputs.notes | notes)
