"""A rule or a tree as plain data. docs/rules-and-reports.md says how to apply it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

from ..._encoding.feature import Feature
from .scorecard import CategoryTerm, Model, NumberTerm, scorecard_of
from .spellings import Written
from .tree import Leaf, NamedTree, Tree, features_in


def write(rule: Model | NamedTree, written: Mapping[str, Written], id: str) -> str:
    if isinstance(rule, Model):
        return _of_model(rule, written, id)
    return _of_tree(*rule, written, id)


def _of_model(model: Model, written: Mapping[str, Written], id: str) -> str:
    intercepts, terms = scorecard_of(model)
    return _text(
        "scores",
        id,
        model.arms,
        link=model.link.name,
        trials=model.link.trials,
        minimize=model.objective.sign < 0,
        costs=model.objective.costs.tolist(),
        intercepts=intercepts.tolist(),
        columns=[_column(term.feature, written) | _weights(term) for term in terms],
    )


def _of_tree(tree: Tree, arms: Sequence[str], written: Mapping[str, Written], id: str) -> str:
    def fields(node: Tree) -> dict[str, Any]:
        if isinstance(node, Leaf):
            return {"arm": arms[node.arm], "share": node.share}
        feature, threshold, levels, missing = node.question
        test: dict[str, Any] = {"at_most": threshold} if feature.levels is None else {"in": levels}
        sides = {"missing": missing, "yes": fields(node.yes), "no": fields(node.no)}
        return {"column": feature.name} | test | sides

    columns = [_column(feature, written) for feature in features_in(tree)]
    return _text("tree", id, arms, columns=columns, tree=fields(tree))


def _text(kind: str, id: str, arms: Sequence[str], **fields: Any) -> str:
    start = {"format": "glbcore rule", "version": 1, "kind": kind, "id": id, "arms": arms}
    return json.dumps(start | fields, indent=1, ensure_ascii=False, allow_nan=False) + "\n"


def _column(feature: Feature, written: Mapping[str, Written]) -> dict[str, Any]:
    if feature.levels is None:
        return {"name": feature.name, "type": "date" if feature.date_order else "number"}
    spellings = written[feature.name].spellings
    others = {text: level for text, level in spellings.items() if text.lower() != level}
    return {"name": feature.name, "type": "category", "spellings": others}


def _weights(term: NumberTerm | CategoryTerm) -> dict[str, Any]:
    missing = {"missing": term.missing.tolist()}
    if isinstance(term, CategoryTerm):
        pairs = zip(term.feature.levels or (), term.weights.tolist(), strict=True)
        return {"weights": dict(pairs)} | missing
    bounds = {"limits": term.feature.limits, "usual": term.usual, "typical": term.typical}
    return bounds | {"mean": term.feature.mean, "slopes": term.slopes.tolist()} | missing
