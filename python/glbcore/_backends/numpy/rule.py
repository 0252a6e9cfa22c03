"""Evaluating a rule on an arm set."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._model.decisions import Decision
from ..._model.problem import Problem
from ..._model.rules import Rule
from ..._support.limits import MAX_UNIT_LENGTH
from ..._support.sparse_rows import Features, dense
from ..._support.types import Booleans, Floats, Integers
from ..interface import DECLINED, Declined
from .candidates import Candidates
from .design_sampling import design_sampling, scale_arms
from .maillard import maillard_sampling
from .range_check import is_plain
from .switching import criterion_one
from .ucb import eliminate, keep_best, upper_bounds


def apply_rule(c: Candidates, rule: Rule) -> tuple[Floats, bool]:
    """The chances of the arms that are left, and whether Criterion I made the choice."""
    if rule.warm_up and criterion_one(c, rule.warm_up):
        return c.raise_to_floor(np.full(len(c.arms), 1 / len(c.arms))), True
    eliminate(c, rule)
    if rule.ucb:
        chances = keep_best(c, upper_bounds(c, rule.ucb, rule.on_mean))
    elif rule.maillard:
        chances = maillard_sampling(c, rule.maillard)
    else:
        chances = design_sampling(c, rule)
    return c.raise_to_floor(chances), False


class Chooser:
    def __init__(self, problem: Problem, rule: Rule) -> None:
        self._problem, self._rule = problem, rule

    def choose(self, arms: Any, available: Any, id: Any, version: int) -> Decision | Declined:
        if type(id) is not int or not 0 <= id < 2**63 or not self.accepts(arms, available):
            return DECLINED
        return Decision(id, *self.draw(arms, available, id)[:2], version)

    def choose_top(
        self, arms: Any, available: Any, k: Any, id: int
    ) -> tuple[Integers, Floats] | Declined:
        if type(k) is not int or not self.accepts(arms, available):
            return DECLINED
        left = np.ones(self._problem.n_arms or len(arms), bool)
        if available is not None:
            left &= available
        if not 1 <= k <= left.sum():
            return DECLINED
        chosen, chances = np.empty(k, np.int64), np.empty(k)
        for i in range(k):
            chosen[i], chances[i], _ = self.draw(arms, left, id + i)
            left[chosen[i]] = False
        return chosen, chances

    def choose_many(
        self, features: Features, offsets: Integers, available: Booleans | None, ids: Integers
    ) -> tuple[Integers, Floats]:
        arms, chances = np.empty(len(ids), np.int64), np.empty(len(ids))
        for i, x, mask in self.sets(features, offsets, available):
            arms[i], chances[i], _ = self.draw(x, mask, int(ids[i]))
        return arms, chances

    def probabilities(
        self, features: Features, offsets: Integers, available: Booleans | None
    ) -> Floats:
        result = np.zeros(offsets[-1])
        for i, x, mask in self.sets(features, offsets, available):
            c = Candidates(self._problem, self._rule.seen(x), mask)
            chances, _ = apply_rule(c, self._rule)
            result[offsets[i] + c.arms] = chances
        return result

    def design_scales(
        self, features: Features, offsets: Integers, available: Booleans | None
    ) -> Floats:
        result = np.full(offsets[-1], np.nan)
        for i, x, mask in self.sets(features, offsets, available):
            c = Candidates(self._problem, self._rule.seen(x), mask)
            eliminate(c, self._rule)
            result[offsets[i] + c.arms] = scale_arms(c, self._rule)
        return result

    def sets(
        self, features: Features, offsets: Integers, available: Booleans | None, start: int = 0
    ) -> Iterator[tuple[int, Floats, Booleans | None]]:
        for i in range(start, len(offsets) - 1):
            span = slice(offsets[i], offsets[i + 1])
            x = dense(features[i : i + 1])[0] if self._problem.n_arms else dense(features[span])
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
        c = Candidates(self._problem, self._rule.seen(x), available)
        chances, is_warm_up = apply_rule(c, self._rule)
        return *c.draw(chances, id), is_warm_up
