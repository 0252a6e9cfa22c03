"""A rule or a tree as one query, which gives each person's id and arm."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from ..._model.families import POISSON_CAP, Family, Identity, Logistic, Poisson
from . import sql_syntax as sql
from .scorecard import (
    LARGEST_SCORE,
    PROBIT_SCALE,
    CategoryTerm,
    Model,
    NumberTerm,
    probit_polynomial,
    scorecard_of,
)
from .spellings import Written
from .sql_columns import Reading
from .tree import Leaf, NamedTree, Question, Tree, describe, features_in, threshold_text

#: The query compares every pair of arms, and has a column for each.
_MOST_ARMS = 500


def write(rule: Model | NamedTree, written: Mapping[str, Written], table: str, id: str) -> str:
    if isinstance(rule, Model):
        return _of_model(rule, written, table, id)
    return _of_tree(*rule, written, table, id)


def _of_model(model: Model, written: Mapping[str, Written], table: str, id: str) -> str:
    if len(model.arms) > _MOST_ARMS:
        raise ValueError(f"SQL takes at most {_MOST_ARMS} arms; write a .json or an .onnx file")
    intercepts, terms = scorecard_of(model)
    reading = Reading(table, id, [term.feature for term in terms], written)
    steps, kept, columns = reading.steps, reading.kept, reading.columns
    if terms:
        held = {columns[t.feature.name]: _held(t, columns[t.feature.name]) for t in terms}
        comment = "Numbers as the model takes them: an outlier counts as typical."
        steps.add("held", comment, kept | held, materialised=True)

    scores = {}
    for arm, name in enumerate(model.arms):
        parts = [_term(term, arm, columns[term.feature.name]) for term in terms]
        start = f"CAST({sql.number(intercepts[arm])} AS DOUBLE PRECISION)"
        scores[reading.aliases.new(f"score {name}")] = sql.chain("\n      + ", [start, *parts])
    steps.add("scores", "Each arm's score.", kept | scores, materialised=True)
    sign, costs = model.objective
    if model.needs_link:
        if not isinstance(model.link, Identity):
            top = LARGEST_SCORE.get(model.link.name, POISSON_CAP)
            low = -top if model.link.name in LARGEST_SCORE else -500.0
            bounded = {z: _clipped(z, low, top) for z in scores}
            steps.add("bounded", "Scores that cannot overflow.", kept | bounded)
        net = {
            z: f"{_mean(model.link, z)} {'-' if sign > 0 else '+'} {sql.number(cost)}"
            for z, cost in zip(scores, costs, strict=True)
        }
        steps.add("net", "Each arm's expected outcome, net of its cost.", kept | net, None, True)

    aliases, beats, branches = list(scores), ">=" if sign > 0 else "<=", []
    for arm, own in enumerate(aliases[:-1]):
        wins = sql.chain(" AND ", [f"{own} {beats} {other}" for other in aliases[arm + 1 :]])
        branches.append(f"WHEN {wins} THEN {sql.text(model.arms[arm])}")
    heading = ["Each person's best-looking arm, as `glbcore study recommend` gives it."]
    return reading.query(heading, [*branches, f"ELSE {sql.text(model.arms[-1])}"])


def _of_tree(
    tree: Tree, arms: Sequence[str], written: Mapping[str, Written], table: str, id: str
) -> str:
    reading = Reading(table, id, features_in(tree), written)

    def lines(node: Tree, indent: str) -> Iterator[str]:
        if isinstance(node, Leaf):
            yield f"{indent}ELSE {sql.text(arms[node.arm])}"
            return
        question = node.question
        when = f"{indent}WHEN {_condition(question, reading.columns[question.feature.name])} THEN"
        is_date = question.feature.date_order and question.threshold is not None
        remark = f"  -- {threshold_text(question)}" if is_date else ""
        if isinstance(node.yes, Leaf):
            yield f"{when} {sql.text(arms[node.yes.arm])}{remark}"
        else:
            yield from (f"{when} CASE{remark}", *lines(node.yes, indent + "  "), f"{indent}END")
        yield from lines(node.no, indent)

    heading = [
        "Each person's arm, by this tree from `glbcore study rule`:",
        *describe(tree, arms, "  "),
    ]
    return reading.query(heading, list(lines(tree, "")))


def _condition(question: Question, x: str) -> str:
    tests = []
    if question.threshold is not None:
        tests.append(f"{x} <= {sql.number(question.threshold)}")
    if question.levels:
        tests.append(f"{x} IN {sql.texts(question.levels)}")
    return " OR ".join(tests + [f"{x} IS NULL"] * question.missing)


def _clipped(x: str, low: float, high: float) -> str:
    least, most = sql.number(low), sql.number(high)
    return sql.case([(f"{x} < {least}", least), (f"{x} > {most}", most)], x)


def _held(term: NumberTerm | CategoryTerm, x: str) -> str:
    if isinstance(term, CategoryTerm):
        return x
    value = _clipped(x, *term.feature.limits) if term.feature.limits else x
    if term.usual is None:
        return value
    low, high = map(sql.number, term.usual)
    return sql.case([(f"{value} NOT BETWEEN {low} AND {high}", sql.number(term.typical))], value)


def _term(term: NumberTerm | CategoryTerm, arm: int, x: str) -> str:
    missing = sql.number(term.missing[arm])
    if isinstance(term, NumberTerm):
        slope, mean = sql.number(term.slopes[arm]), sql.number(term.feature.mean)
        return f"COALESCE({slope} * ({x} - {mean}), {missing})"
    pairs = zip(term.feature.levels or (), term.weights[:, arm], strict=True)
    branches = [(sql.text(level), sql.number(weight)) for level, weight in pairs]
    if term.feature.flag:
        return sql.case([("''", missing), *branches], "0", f"COALESCE({x}, '')")
    return sql.case(branches, "0", x)


def _mean(link: Family, z: str) -> str:
    if isinstance(link, Identity):
        return z
    if isinstance(link, Poisson):
        return f"EXP({z})"
    if isinstance(link, Logistic):
        return f"{sql.number(link.trials)} / (1 + EXP(-{z}))"
    polynomial, *rest = map(sql.number, probit_polynomial())
    for coefficient in rest:
        polynomial = f"({polynomial} / (1 + ABS({z}) / {sql.number(PROBIT_SCALE)}) + {coefficient})"
    tail = f"EXP(-{z} * {z} / 2) * {polynomial}"
    return sql.case([(f"{z} < 0", tail)], f"1 - {tail}")
