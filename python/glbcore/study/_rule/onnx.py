"""A rule or a tree as an ONNX model, whose inputs are raw columns and whose output is the arm."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence

import numpy as np

from ..._encoding.feature import Feature
from ..._model.families import Family, Probit
from ..._onnx.columns import Inputs
from ..._onnx.graph import Graph, Value
from ..._onnx.rule import mean_of, without_outliers
from .scorecard import PROBIT_SCALE, Model, probit_polynomial
from .spellings import Written
from .tree import Leaf, NamedTree, Question, Tree, features_in


def write(rule: Model | NamedTree, written: Mapping[str, Written]) -> bytes:
    if isinstance(rule, Model):
        return _of_model(rule, written)
    return _of_tree(*rule, written)


def _of_model(model: Model, written: Mapping[str, Written]) -> bytes:
    graph, inputs = _start(model.coding.features, written)
    x = without_outliers(inputs.encoded(model.keeps_outliers), model.outliers)
    scores, (sign, costs) = x @ model.theta.T, model.objective
    net = _mean(model.link, scores) * sign - costs if model.needs_link else scores * sign
    return _finish(graph, inputs, model.arms, net.apply("ArgMax", axis=1, keepdims=0))


def _of_tree(tree: Tree, arms: Sequence[str], written: Mapping[str, Written]) -> bytes:
    graph, inputs = _start(features_in(tree), written)

    def chosen(node: Tree) -> Value:
        if isinstance(node, Leaf):
            return inputs.constant(np.int64(node.arm))
        return _answers(node.question, graph, inputs).where(chosen(node.yes), chosen(node.no))

    return _finish(graph, inputs, arms, chosen(tree))


def _start(features: Sequence[Feature], written: Mapping[str, Written]) -> tuple[Graph, Inputs]:
    graph, spellings = Graph(), {name: own.spellings for name, own in written.items()}
    return graph, Inputs(graph, features, ["arm"], spellings)


def _finish(graph: Graph, inputs: Inputs, arms: Sequence[str], places: Value) -> bytes:
    arm = graph.node("Gather", np.array(arms, object), places)
    return graph.serialised(
        {"arm": (arm, object, ("n",))}, inputs.notes | {"arms": json.dumps(arms)}
    )


def _answers(question: Question, graph: Graph, inputs: Inputs) -> Value:
    feature, threshold, levels, missing = question
    if feature.levels is not None:
        answers = [level in levels for level in feature.levels] + [False, missing]
        return graph.node("Gather", np.array(answers), inputs.places(feature))
    values, known = inputs.number(feature)
    below = known & values.apply("LessOrEqual", -np.inf if threshold is None else threshold)
    return below.apply("Or", known.apply("Not")) if missing else below


def _mean(link: Family, z: Value) -> Value:
    if not isinstance(link, Probit):
        return mean_of(link, z)
    divisor, polynomial = z.apply("Abs") / PROBIT_SCALE + 1.0, z * 0.0
    for coefficient in probit_polynomial():
        polynomial = polynomial / divisor + coefficient
    tail = (z * z * -0.5).apply("Exp") * polynomial
    return (z > 0.0).where(tail * -1.0 + 1.0, tail)
