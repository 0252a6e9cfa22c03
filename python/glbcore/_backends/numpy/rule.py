"""Evaluating a rule on an arm set."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model.decisions import Decision
from ..._model.problem import Problem
from ..._model.rules import Bound, Rule
from ..._support.limits import MAX_UNIT_LENGTH
from ..._support.randomness import uniform
from ..._support.types import Booleans, Floats, Integers
from .distributional import power_softmax
from .g_optimal import DESIGN_TOLERANCE, g_optimal_design, independent_design
from .sherman_morrison import is_plain, variances

TIE_TOLERANCE = 1e-11
LARGEST_EXPONENT = 40.0


class Chooser:
    """Methods pass along `x`, the set's features, and `arms`, the positions still in play."""

    def __init__(self, problem: Problem, rule: Rule) -> None:
        self._problem, self._rule = problem, rule

    def choose(self, arms: Any, available: Any, id: Any, version: int) -> Decision | None:
        if type(id) is not int or not 0 <= id < 2**63 or not self.accepts(arms, available):
            return None
        return Decision(id, *self.draw(arms, available, id)[:2], version)

    def choose_top(
        self, arms: Any, available: Any, k: Any, id: int
    ) -> tuple[Integers, Floats] | None:
        if type(k) is not int or not self.accepts(arms, available):
            return None
        x, left = self._rule.seen(arms), self._offered(arms, available)
        if not 1 <= k <= len(left):
            return None
        chosen, chances = np.empty(k, np.int64), np.empty(k)
        once = _Remembering(self._problem, self._rule)
        for i in range(k):
            chosen[i], chances[i], _ = once._draw(x, left, id + i)
            left = left[left != chosen[i]]
        return chosen, chances

    def choose_many(
        self, features: Floats, offsets: Integers, available: Booleans | None, ids: Integers
    ) -> tuple[Integers, Floats]:
        arms, chances = np.empty(len(ids), np.int64), np.empty(len(ids))
        for i, x, mask in self.sets(features, offsets, available):
            arms[i], chances[i], _ = self.draw(x, mask, int(ids[i]))
        return arms, chances

    def probabilities(
        self, features: Floats, offsets: Integers, available: Booleans | None
    ) -> Floats:
        result = np.zeros(offsets[-1])
        for i, x, mask in self.sets(features, offsets, available):
            arms, chances, _ = self._decide(self._rule.seen(x), self._offered(x, mask))
            result[offsets[i] + arms] = chances
        return result

    def design_scales(
        self, features: Floats, offsets: Integers, available: Booleans | None
    ) -> Floats:
        result = np.full(offsets[-1], -1.0)
        for i, x, mask in self.sets(features, offsets, available):
            seen = self._rule.seen(x)
            arms = self._eliminate(seen, self._offered(x, mask))
            result[offsets[i] + arms] = self._scales(seen, arms)
        return result

    def sets(
        self, features: Floats, offsets: Integers, available: Booleans | None, start: int = 0
    ) -> Iterator[tuple[int, Floats, Booleans | None]]:
        for i in range(start, len(offsets) - 1):
            span = slice(offsets[i], offsets[i + 1])
            x = features[i] if self._problem.n_arms else features[span]
            yield (
                i,
                x.astype(np.float64, copy=False),
                None if available is None else available[span],
            )

    def accepts(self, x: Any, available: Any) -> bool:
        problem = self._problem
        if not is_plain(x, 1 if problem.n_arms else 2, problem.dim):
            return False
        size = problem.n_arms or len(x)
        if size > problem.max_arms:
            return False
        if problem.unit_ball and (x * x).sum(axis=-1).max() > MAX_UNIT_LENGTH**2:
            return False
        return available is None or (
            type(available) is np.ndarray
            and available.dtype == np.bool_
            and available.shape == (size,)
            and bool(available.any())
        )

    def draw(self, x: Floats, available: Booleans | None, id: int) -> tuple[int, float, bool]:
        """The arm, its chance, and whether Criterion I chose it."""
        return self._draw(self._rule.seen(x), self._offered(x, available), id)

    def _draw(self, x: Floats, offered: Integers, id: int) -> tuple[int, float, bool]:
        arms, chances, is_warm_up = self._decide(x, offered)
        position = 0
        if len(arms) > 1:
            arms, chances = arms[chances > 0], chances[chances > 0]
            position = int((chances[:-1].cumsum() <= uniform(self._problem.key, id)).sum())
        return int(arms[position]), float(chances[position]), is_warm_up

    def _offered(self, x: Floats, available: Booleans | None) -> Integers:
        if available is None:
            return np.arange(self._problem.n_arms or len(x))
        return np.flatnonzero(available)

    def _decide(self, x: Floats, offered: Integers) -> tuple[Integers, Floats, bool]:
        rule, floor = self._rule, self._problem.floor
        is_warm_up = False
        if rule.warm_up is not None:
            radii = self._measure(rule.warm_up, x, offered)[1]
            is_warm_up = bool(radii.max() >= 1)
        if is_warm_up:
            arms, chances = _best(offered, radii)
        elif rule.ucb is not None:
            arms = self._eliminate(x, offered)
            means, radii = self._measure(rule.ucb, x, arms)
            arms, chances = _best(
                arms, (self._problem.link.mean(means) if rule.on_mean else means) + radii
            )
        else:
            arms = self._eliminate(x, offered)
            chances = (
                self._by_gap(rule.maillard, x, arms) if rule.maillard else self._design(x, arms)
            )
        if not floor:
            return arms, chances, is_warm_up
        raised = np.full(len(offered), floor)
        raised[offered.searchsorted(arms)] += max(0.0, 1 - floor * len(offered)) * chances
        return offered, raised, is_warm_up

    def _variances(self, factor: Floats, x: Floats, arms: Integers) -> Floats:
        if self._problem.n_arms:
            whitened = (factor @ x)[arms]
            return np.einsum("ij,ij->i", whitened, whitened)
        return variances(factor[0], x if len(arms) == len(x) else x[arms])

    def _measure(self, bound: Bound, x: Floats, arms: Integers) -> tuple[Floats, Floats]:
        norms = np.sqrt(self._variances(bound.factor, x, arms))
        return self._means(bound, x)[arms], bound.width[arms if self._problem.n_arms else 0] * norms

    def _means(self, bound: Bound, x: Floats) -> Floats:
        return bound.theta @ x if self._problem.n_arms else x @ bound.theta[0]

    def _eliminate(self, x: Floats, arms: Integers) -> Integers:
        for bound in self._rule.eliminations:
            means, radii = self._measure(bound, x, arms)
            arms = arms[means + radii >= (means - radii).max()]
        return arms

    def _scales(self, x: Floats, arms: Integers) -> Floats:
        if self._rule.scaling is None:
            return np.ones(len(arms))
        means, radii = self._measure(self._rule.scaling, x, arms)
        doubts = np.minimum(self._rule.scaling_cap, radii)
        return np.sqrt(self._problem.link.slope(means) * np.exp(-doubts))

    def _by_gap(self, bound: Bound, x: Floats, arms: Integers) -> Floats:
        if self._problem.n_arms:
            means, spreads = self._means(bound, x)[arms], self._variances(bound.factor, x, arms)
            gaps, spreads = means - means.max(), spreads + spreads[means.argmax()]
        else:
            differences = x[arms] - x[arms[self._means(bound, x)[arms].argmax()]]
            gaps, spreads = differences @ bound.theta[0], variances(bound.factor[0], differences)
        with np.errstate(over="ignore"):
            exponents = gaps**2 / np.maximum(2 * bound.width[0] ** 2 * spreads, 1e-300)
        weights = np.where(exponents <= LARGEST_EXPONENT, np.exp(-exponents), 0.0)
        return weights / weights.sum() if weights.any() else np.full(len(arms), 1 / len(arms))

    def _design(self, x: Floats, arms: Integers) -> Floats:
        if len(arms) == 1:
            return np.ones(1)
        scales = self._scales(x, arms)
        if self._problem.n_arms:
            chances = independent_design((x @ x) * scales**2)
        else:
            chances = g_optimal_design(scales[:, None] * x[arms], DESIGN_TOLERANCE)[0]
        if (mixture := self._rule.mixture) is None:
            return chances
        scores = scales**2 * np.array([self._variances(f, x, arms) for f in mixture.factors])
        offsets = np.arange(len(scores) + 1) * len(arms)
        stages = power_softmax(scores.ravel(), offsets, mixture.exponent).reshape(scores.shape)
        return 0.5 * (chances + mixture.weights @ stages)


class _Remembering(Chooser):
    """For deciding one arm set several times. It scores all arms once against each bound."""

    def __init__(self, problem: Problem, rule: Rule) -> None:
        super().__init__(problem, rule)
        self._known: dict[int, tuple[object, Floats]] = {}

    def _variances(self, factor: Floats, x: Floats, arms: Integers) -> Floats:
        if id(factor) not in self._known:
            self._known[id(factor)] = factor, super()._variances(factor, x, self._offered(x, None))
        return self._known[id(factor)][1][arms]

    def _means(self, bound: Bound, x: Floats) -> Floats:
        if id(bound) not in self._known:
            self._known[id(bound)] = bound, super()._means(bound, x)
        return self._known[id(bound)][1]


def _best(arms: Integers, scores: Floats) -> tuple[Integers, Floats]:
    best = scores.max()
    tied = arms[scores >= best - TIE_TOLERANCE * abs(best)]
    return tied, np.full(len(tied), 1 / len(tied))
