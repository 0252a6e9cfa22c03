"""The workspace of one decision. Each part of a rule narrows it down, or gives its chances."""

import numpy as np

from ..._model.problem import Problem
from ..._model.rules import Bound
from ..._support.randomness import uniform
from ..._support.types import Booleans, Floats
from .quadratic_form import quadratic_forms


class Candidates:
    """The arms of a set that are still in play. Results have one entry for each of `arms`."""

    def __init__(self, problem: Problem, x: Floats, available: Booleans | None) -> None:
        self.problem, self.x = problem, x
        every = np.arange(problem.n_arms or len(x))
        self.offered = self.arms = every if available is None else np.flatnonzero(available)

    def means(self, theta: Floats) -> Floats:
        """x·θ."""
        return (theta @ self.x if self.problem.n_arms else self.x @ theta[0])[self.arms]

    def variances(self, factor: Floats) -> Floats:
        """‖Wx‖²."""
        x, arms = self.x, self.arms
        if self.problem.n_arms:
            whitened = (factor @ x)[arms]
            return np.einsum("ij,ij->i", whitened, whitened)
        return quadratic_forms(factor[0], x if len(arms) == len(x) else x[arms])

    def score_interval(self, bound: Bound) -> tuple[Floats, Floats]:
        """x·θ, and the bound's radius width·‖Wx‖."""
        widths = bound.width[self.arms if self.problem.n_arms else 0]
        return self.means(bound.theta), widths * np.sqrt(self.variances(bound.factor))

    def raise_to_floor(self, chances: Floats) -> Floats:
        """Bring all available arms back, each with at least the problem's floor."""
        floor, offered = self.problem.floor, self.offered
        if not floor:
            return chances
        raised = np.full(len(offered), floor)
        raised[offered.searchsorted(self.arms)] += max(0.0, 1 - floor * len(offered)) * chances
        self.arms = offered
        return raised

    def draw(self, chances: Floats, id: int) -> tuple[int, float]:
        """An arm and its chance. Rounding never lands on an arm without a chance."""
        arms, position = self.arms, 0
        if len(arms) > 1:
            arms, chances = arms[chances > 0], chances[chances > 0]
            position = int((chances[:-1].cumsum() <= uniform(self.problem.key, id)).sum())
        return int(arms[position]), float(chances[position])
