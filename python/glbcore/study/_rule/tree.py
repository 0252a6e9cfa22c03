"""A policy tree: questions about the raw columns, with an arm at each leaf."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ..._encoding.feature import Feature
from ..._tables import dates
from ..._tables.polars import pl


class Question(NamedTuple):
    """Is the number at most `threshold`, or the category one of `levels`?"""

    feature: Feature
    threshold: float | None
    levels: list[str]
    #: The answer for a missing value. For an unknown category it is no.
    missing: bool


class Leaf(NamedTuple):
    arm: int
    #: Of the people that the tree was grown on.
    share: float


class Branch(NamedTuple):
    question: Question
    yes: Tree
    no: Tree


Tree = Leaf | Branch


class NamedTree(NamedTuple):
    root: Tree
    arms: list[str]


def features_in(tree: Tree) -> list[Feature]:
    if isinstance(tree, Leaf):
        return []
    found = tree.question.feature, *features_in(tree.yes), *features_in(tree.no)
    return list({feature.name: feature for feature in found}.values())


def threshold_text(question: Question) -> str:
    if question.feature.date_order:
        return dates.text(pl.Series([question.threshold]))[0]
    return f"{question.threshold:.15g}"


def describe(tree: Tree, arms: Sequence[str], indent: str = "") -> Iterator[str]:
    """Line by line, for people to read."""
    if isinstance(tree, Leaf):
        yield f"{indent}{arms[tree.arm]!r} ({tree.share:.0%} of people)"
        return
    feature, threshold, levels, missing = tree.question
    answers = list(map(repr, levels))
    if threshold is not None:
        answers = [f"at most {threshold_text(tree.question)}"]
    answers += ["missing"] * (missing and (feature.flag or not answers))
    yield f"{indent}if {feature.name} is {' or '.join(answers)}:"
    yield from describe(tree.yes, arms, indent + "    ")
    yield f"{indent}else:"
    yield from describe(tree.no, arms, indent + "    ")
