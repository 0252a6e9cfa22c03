"""The practical estimate under a prior that the user has set."""

import math

import numpy as np

from .._backends.interface import REFIT_TOLERANCE, Backend
from .._model.epoch import WarmStart
from .._model.history import History, Table
from .._model.problem import Problem
from .._model.rules import Bound
from .._model.summary import Past, Summary, triangle, with_zeros
from .._support.sparse_rows import Features, SparseRows, take
from .._support.types import Booleans, Floats, Integers
from .estimator import Estimator, Fitted


class FixedPrior(Estimator):
    """A Gaussian prior with a given ridge."""

    ridge: float

    def __init__(
        self, problem: Problem, backend: Backend, cap_outliers: bool, ridge: float
    ) -> None:
        super().__init__(problem, backend, cap_outliers)
        self.ridge, self.noise = ridge, problem.link.noise

    def with_arm(self, old: WarmStart, history: History) -> WarmStart:
        """The arms are independent, so the new one's prior is centred on the others' mean."""
        start = super().with_arm(old, history)
        assert start.bound is not None
        theta = start.bound.theta
        centres = np.zeros_like(theta) if old.centres is None else with_zeros(old.centres)
        centres[-1] = theta[-1]
        return start._replace(centres=centres)

    def _fit(
        self,
        bound: Bound,
        old: WarmStart,
        history: History,
        past: Past | None,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        problem, link = self._problem, self._problem.link
        # Amounts come in any unit, so even a fixed prior cannot take their noise as known.
        rescaled = link.name == "amount" and not link.is_custom
        if past is None and old.centres is not None:
            past = Past.of(history.weights(), Summary.empty(problem.blocks, problem.dim))
        table = history.filled()
        for block, rows in table.by_block(problem.blocks):
            if not (rescaled or changed is None or changed[block]):
                continue
            if past:
                every = np.arange(len(table.rewards)) if rows is None else rows
                centre = np.zeros(problem.dim) if old.centres is None else old.centres[block]
                self._fit_with_past(bound, block, table, every, past, centre)
                continue
            known = rows
            if history.pending:
                arrived = ~np.isnan(table.rewards if rows is None else table.rewards[rows])
                known = np.flatnonzero(arrived) if rows is None else rows[arrived]
            bound.theta[block], bound.factor[block] = self._fit_rows(
                table, known, bound.theta[block]
            )
            if bound.settled is not None:
                bound.settled[block] = bound.factor[block]
            if count_pending and not arrived.all():
                bound.factor[block] = self._factor(table.features, rows, bound.theta[block])
        if not rescaled:
            return Fitted(bound)
        dispersion = self._dispersion(table, bound.theta, past)
        bound.factor *= math.sqrt(dispersion)
        if bound.settled is not None:
            bound.settled *= math.sqrt(dispersion)
        return Fitted(bound, dispersion)

    def _fit_rows(
        self, table: Table, rows: Integers | None, start: Floats
    ) -> tuple[Floats, Floats]:
        """θ and its factor."""
        x, y, link = table.features, table.rewards, self._problem.link
        if not isinstance(x, SparseRows):
            fit = self._backend.fit(x, y, rows, link, self.ridge, start, REFIT_TOLERANCE)
            return fit.theta, fit.factor
        if rows is not None:
            x, y = x[rows], y[rows]
        ridges = np.full(len(start), self.ridge)
        theta = self._backend.fit_sparse(
            x, y, link, ridges, start, REFIT_TOLERANCE, None, None, False, False
        ).theta
        return theta, self._factor(x, None, theta)

    def _factor(self, x: Features, rows: Integers | None, theta: Floats) -> Floats:
        if isinstance(x, SparseRows) and rows is not None:
            x, rows = x[rows], None
        return self._backend.curvature_factor(x, rows, theta, self._problem.link, self.ridge)

    def _fit_with_past(
        self,
        bound: Bound,
        block: int,
        table: Table,
        rows: Integers,
        past: Past,
        centre: Floats,
    ) -> None:
        """The prior and the summary are one Gaussian. In its own coordinates it is a ridge of 1."""
        link, prior = self._problem.link, np.column_stack([np.eye(len(centre)), centre])
        system = triangle(np.vstack([past.system[block], math.sqrt(self.ridge) * prior]))
        system *= np.copysign(1, system.diagonal())[:, None]
        root = system[:, :-1]
        inverse = np.linalg.inv(root)
        mean, arrived = inverse @ system[:, -1], ~np.isnan(table.rewards[rows])
        known, pending = rows[arrived], rows[~arrived]
        x, start = take(table.features, known), root @ (bound.theta[block] - mean)
        given = x @ inverse, table.rewards[known], None, link, 1.0, start, REFIT_TOLERANCE
        fit = self._backend.fit(*given, past.weights[known], x @ mean)
        bound.theta[block], bound.factor[block] = mean + inverse @ fit.theta, fit.factor @ inverse.T
        if bound.settled is not None:
            bound.settled[block] = bound.factor[block]
            self._backend.grow_factor(
                bound.factor[block],
                take(table.features, pending),
                bound.theta[block],
                link,
                past.weights[pending],
            )

    def _dispersion(self, table: Table, theta: Floats, past: Past | None) -> float:
        """The squared residuals over the means, with one more row that has a dispersion of 1."""
        known = table.rewarded
        z = table.predictors(theta)[known]
        means = self._problem.link.mean(z)
        squares = (table.rewards[known] - means) ** 2
        if past is None:
            return float((squares.sum() + 1) / (means.sum() + 1))
        weights = past.weights[known]
        return float((weights @ squares + past.residuals + 1) / (weights @ means + past.slopes + 1))
