"""A rule's parts as tensor operations, in the order that `Rule` gives.

Every value is (n, K), and `left` marks the arms that are still in play.
"""

import json
from typing import Any

import numpy as np

from .._backends.numpy.maillard import LARGEST_EXPONENT
from .._backends.numpy.ucb import TIE_TOLERANCE
from .._model.families import (
    LEAST_EXPONENT,
    POISSON_CAP,
    Family,
    Identity,
    Logistic,
    Poisson,
    Probit,
)
from .._model.problem import Problem
from .._model.rules import Bound, OutlierBounds, Rule
from .._support.columns import Names
from .._support.types import Floats
from .graph import Graph, Value

_LOWEST = -1e308


def export(problem: Problem, rule: Rule, masked: bool, version: int, names: Names | None) -> bytes:
    graph, arms = Graph(), problem.n_arms or "K"
    shape = ("n", problem.dim) if problem.n_arms else ("n", arms, problem.dim)
    x = graph.input("features", np.float64, shape)
    offered = graph.input("available", bool, ("n", arms)) if masked else None
    notes = {"version": str(version)} | ({"feature_names": json.dumps(names)} if names else {})
    output = chances(problem, rule, x, offered), np.float64, ("n", arms)
    return graph.serialised({"probabilities": output}, notes)


def chances(problem: Problem, rule: Rule, x: Value, offered: Value | None = None) -> Value:
    """For contexts (n, dim) or arm sets (n, K, dim). By default every arm is offered."""
    if not (problem.n_arms or rule.ucb or rule.maillard):
        raise ValueError(
            "this rule solves a G-optimal design for each arm set, which is an iteration that ONNX "
            "cannot express; export the rule of an RSGLinUCB without max_updates, or of a "
            "CohortBandit that has had rewards"
        )
    formulas = _Formulas(problem, rule, x)
    return formulas.chances(offered or formulas.all_arms())


def without_outliers(x: Value, outliers: OutlierBounds | None) -> Value:
    if outliers is None:
        return x
    return ((x - outliers.typical).apply("Abs") > outliers.reach).where(outliers.typical, x)


class _Formulas:
    def __init__(self, problem: Problem, rule: Rule, x: Value) -> None:
        self._problem, self._rule, self._x = problem, rule, without_outliers(x, rule.outliers)

    def all_arms(self) -> Value:
        return self._means(np.zeros((self._problem.blocks, self._problem.dim)), self._x) >= 0.0

    def chances(self, offered: Value) -> Value:
        rule, left, floor = self._rule, offered, self._problem.floor
        for bound in rule.eliminations:
            means, radii = self._measure(bound)
            left = left & (means + radii >= _largest(means - radii, left))
        if rule.ucb:
            means, radii = self._measure(rule.ucb)
            chances = _best(
                (mean_of(self._problem.link, means) if rule.on_mean else means) + radii, left
            )
        else:
            chances = (
                self._maillard_sampling(rule.maillard, left)
                if rule.maillard
                else self._design(left)
            )
        if rule.warm_up:
            radii = self._measure(rule.warm_up)[1]
            fires = _largest(radii, offered) >= 1.0 - TIE_TOLERANCE
            chances = fires.where(_best(radii, offered), chances)
        if not floor:
            return chances
        floors = offered.where(floor, 0.0)
        return chances * (floors.reduce("Sum") * -1.0 + 1.0).apply("Max", 0.0) + floors

    def _means(self, theta: Floats, x: Value) -> Value:
        return x @ theta.T if self._problem.n_arms else (x @ theta.T).reduce("Sum", keep=False)

    def _variances(self, factor: Floats, x: Value) -> Value:
        whitened = x @ factor.reshape(-1, self._problem.dim).T
        if self._problem.n_arms:
            whitened = whitened.apply("Reshape", np.array([-1, *factor.shape[:2]], np.int64))
        return (whitened * whitened).reduce("Sum", keep=False)

    def _measure(self, bound: Bound) -> tuple[Value, Value]:
        norms = self._variances(bound.factor, self._x).apply("Sqrt")
        return self._means(bound.theta, self._x), norms * bound.width.clip(max=1e200)

    def _maillard_sampling(self, bound: Bound, left: Value) -> Value:
        means = self._means(bound.theta, self._x)
        leader = left.where(means, _LOWEST).apply("ArgMax", axis=1)
        if self._problem.n_arms:
            own = self._variances(bound.factor, self._x)
            gaps = means - means.apply("GatherElements", leader, axis=1)
            variances = own + own.apply("GatherElements", leader, axis=1)
        else:
            differences = self._x - self._x.apply("GatherND", leader, batch_dims=1).unsqueeze(1)
            gaps, variances = (
                self._means(bound.theta, differences),
                self._variances(bound.factor, differences),
            )
        exponents = gaps * gaps / (variances * (2 * bound.width[0] ** 2)).apply("Max", 1e-300)
        weights = (exponents > LARGEST_EXPONENT).where(0.0, (exponents * -1.0).apply("Exp"))
        return _normalised(weights, left)

    def _design(self, left: Value) -> Value:
        """With a model per arm, the G-optimal design is an even split."""
        even, mixture, scaling = _normalised(1.0, left), self._rule.mixture, self._rule.scaling
        if mixture is None:
            return even
        chances = even * 0.5
        squared_scales: Any = 1.0
        if scaling:
            means, radii = self._measure(scaling)
            capped = radii.apply("Min", float(self._rule.scaling_cap))
            squared_scales = self._slope(means) * (capped * -1.0).apply("Exp")
        for weight, factor in zip(mixture.weights, mixture.factors, strict=True):
            scores = self._variances(factor, self._x) * squared_scales
            top = _largest(scores, left)
            ratios = (top > 1e-300).where(scores / top.apply("Max", 1e-300), 1.0)
            powers = (ratios > 0.0).where(ratios.apply("Pow", float(mixture.exponent)), 0.0)
            chances = chances + _normalised(powers, left) * (0.5 * weight)
        return chances

    def _slope(self, z: Value) -> Value:
        """Up to a constant factor."""
        link = self._problem.link
        if isinstance(link, Logistic):
            tail = (z.apply("Abs") * -1.0).apply("Max", LEAST_EXPONENT).apply("Exp")
            return tail / ((tail + 1.0) * (tail + 1.0))
        if isinstance(link, Probit):
            return (z * z * -0.5).apply("Max", LEAST_EXPONENT).apply("Exp")
        if isinstance(link, Poisson):
            return mean_of(link, z.apply("Max", LEAST_EXPONENT))
        if isinstance(link, Identity):
            return z * 0.0 + 1.0
        raise _no_formula(link, "slope")


def mean_of(link: Family, z: Value) -> Value:
    if isinstance(link, Logistic):
        return ((z * -1.0).apply("Exp") + 1.0).apply("Reciprocal") * float(link.trials)
    if isinstance(link, Poisson):
        return z.apply("Min", POISSON_CAP).apply("Exp")
    if isinstance(link, Identity):
        return z
    raise _no_formula(link, "mean")


def _no_formula(link: Family, part: str) -> ValueError:
    return ValueError(
        f"this rule needs the {part} of the link {link.name!r}, which has no ONNX formula in "
        "double precision; a CohortBandit's rule needs no link"
    )


def _largest(values: Value, left: Value) -> Value:
    return left.where(values, _LOWEST).reduce("Max")


def _normalised(weights: Any, left: Value) -> Value:
    kept = left.where(weights, 0.0)
    return kept / kept.reduce("Sum")


def _best(scores: Value, left: Value) -> Value:
    best = _largest(scores, left)
    return _normalised(1.0, left & (scores >= best - best.apply("Abs") * TIE_TOLERANCE))
