"""A fit under a Gaussian prior that is itself estimated from the data."""

import numpy as np

from ..._model.history import Table
from ..._model.prior import Prior, Standardisation
from ..._model.problem import Problem
from ..._model.rules import Bound
from ..._model.summary import Past
from ..._support.types import Booleans, Floats, Integers
from ..._tuning import Hyperprior
from .arrowhead import Expansion, NewtonStep, Parameters, Penalty
from .cholesky import force_factor
from .line_search import LOSS_ROUNDING, backtrack
from .null_model import null_model
from .standard_features import Standardiser

_MAX_NEWTON_STEPS = 60
_EVIDENCE_STEPS = 4
_NEWTON_TOLERANCE = 4e-3
_EVIDENCE_TOLERANCE = 0.05


def learn_prior(
    problem: Problem,
    table: Table,
    standardisation: Standardisation,
    hyperprior: Hyperprior,
    start: Prior | None,
    periods: Integers,
    bound: Bound,
    past: Past | None,
) -> Prior:
    return _Fitter(problem, table, standardisation, hyperprior, periods, None, past).run(
        start, bound
    )


def fit_under_prior(
    problem: Problem,
    table: Table,
    standardisation: Standardisation,
    hyperprior: Hyperprior,
    prior: Prior,
    wanted: Booleans,
    bound: Bound,
    past: Past | None,
) -> None:
    if wanted.any():
        no_periods = np.zeros(0, np.int64)
        _Fitter(problem, table, standardisation, hyperprior, no_periods, wanted, past).run(
            prior, bound
        )


class _Fitter:
    def __init__(
        self,
        problem: Problem,
        table: Table,
        standardisation: Standardisation,
        hyperprior: Hyperprior,
        periods: Integers,
        wanted: Booleans | None,
        past: Past | None,
    ) -> None:
        link, self._hyperprior, self._periods = problem.link, hyperprior, len(periods)
        self._link, self._standard = link, Standardiser(standardisation, bool(problem.n_arms))
        self._learning = wanted is None
        self._pooled = self._learning and bool(problem.n_arms)
        self._estimates_dispersion = self._learning and link.dispersed
        self._wanted = np.ones(problem.blocks, bool) if wanted is None else wanted
        self._data = self._standard.blocks(table, self._wanted, periods, past)
        self._rewards = np.concatenate([rows.rewards for rows in self._data])
        self._weights, self._past = np.concatenate([rows.weights for rows in self._data]), past
        overall = null_model(self._rewards, self._weights, past, link, self._standard.has_intercept)
        self._base, self._span = overall.base * self._standard.has_intercept, overall.span
        self._dispersion = overall.dispersion if link.dispersed else link.noise**2
        self._fitted = 1.0

    def run(self, start: Prior | None, bound: Bound) -> Prior:
        self._prior = self._starting_prior(start)
        here = self._starting_point(None if start is None else bound.theta[self._wanted])
        point = here.point
        for _ in range(_MAX_NEWTON_STEPS):
            if self._estimates_dispersion:
                self._update_dispersion(here)
            newton = NewtonStep(here, self._penalty())
            for _ in range(_EVIDENCE_STEPS if self._learning else 0):
                if not self._update_variances(point.moved(newton.step, 1.0), newton):
                    break
                newton = NewtonStep(here, self._penalty())
            if newton.decrement <= _NEWTON_TOLERANCE * self._standard.dim:
                point = point.moved(newton.step, 1.0)
                break
            if (there := self._advance(here, newton)) is None:
                break
            here, point = there, there.point
        seen = np.array([rows.seen() for rows in self._data])
        if self._pooled:
            h = self._hyperprior
            min_rows = np.minimum(h.trial_share * seen.mean(axis=0), h.trial_rows)
            self._prior = self._prior._replace(min_rows=min_rows)
        self._write(point, here, seen, bound)
        return self._prior._replace(mean=point.shared)

    def _starting_prior(self, start: Prior | None) -> Prior:
        h, span, dim = self._hyperprior, self._span, self._standard.dim
        if start is not None and not self._learning:
            return start
        mean, shared = (
            self._base * np.eye(1, dim)[0],
            h.shared_slopes * span / self._standard.slopes,
        )
        variance = np.full(dim, h.arm_intercept * span if self._pooled else shared)
        prior = start or Prior(
            mean, variance, np.zeros(dim), shared, h.period * span, self._dispersion
        )
        variance = prior.variance if self._pooled else np.r_[h.intercept * span, prior.variance[1:]]
        dispersion = prior.dispersion if self._estimates_dispersion else self._dispersion
        return prior._replace(mean=mean, variance=variance, dispersion=dispersion)

    def _starting_point(self, theta: Floats | None) -> Expansion:
        mean, shifts = self._prior.mean, np.zeros(self._periods)
        if theta is not None:
            blocks = self._standard.from_theta(theta)
            warm = self._expand(
                Parameters(blocks, blocks.mean(axis=0) if self._pooled else mean, shifts)
            )
            losses = self._link.terms(np.full_like(self._rewards, self._base), self._rewards)[0]
            misses = np.concatenate(
                [r.summarised[:, 0] * self._base - r.targets for r in self._data]
            )
            flat = self._weights @ losses + 0.5 * misses @ misses
            if warm.loss <= flat + self._prior.dispersion * blocks.size:
                return warm
        return self._expand(Parameters(np.tile(mean, (len(self._data), 1)), mean, shifts))

    def _expand(self, point: Parameters) -> Expansion:
        return Expansion(self._data, self._link, point)

    def _penalty(self) -> Penalty:
        prior, pooled = self._prior, self._standard.dim * self._pooled
        shared = np.full(pooled, 1 / prior.shared_variance)
        shared[:1] = 1 / (self._hyperprior.intercept * self._span)
        return Penalty(
            1 / prior.variance,
            shared,
            prior.mean[:pooled],
            1 / prior.period_variance,
            prior.dispersion,
        )

    def _advance(self, here: Expansion, newton: NewtonStep) -> Expansion | None:
        penalty = self._penalty()

        def value(at: Expansion) -> float:
            return at.loss / penalty.dispersion + penalty.at(at.point)

        def try_length(length: float) -> tuple[float, Expansion]:
            there = self._expand(here.point.moved(newton.step, length))
            return value(there), there

        slack = LOSS_ROUNDING * here.magnitude / penalty.dispersion
        found = backtrack(value(here), newton.decrement, slack, try_length)
        return None if found is None else found[1]

    def _update_dispersion(self, here: Expansion) -> None:
        n, squares, slopes = float(self._weights.sum()), here.squares, here.slopes
        if past := self._past:
            n, squares, slopes = n + past.weight, squares + past.residuals, slopes + past.slopes
        seen = n * squares / slopes if slopes > 0 else 0.0
        rows = max(n - self._fitted, 0.0) + self._hyperprior.dispersion_rows
        dispersion = (seen + self._hyperprior.dispersion_rows * self._dispersion) / rows
        self._prior = self._prior._replace(dispersion=dispersion)

    def _update_variances(self, best: Parameters, newton: NewtonStep) -> bool:
        h, span, old = self._hyperprior, self._span, self._prior
        each = span / self._standard.slopes

        def updated(squares: Floats, used: Floats, guess: float, weight: float = 1.0) -> Floats:
            value = (squares + weight * guess) / (np.maximum(used, 0) + weight)
            return np.minimum(value, h.largest * span)

        def of_group(values: Floats, variances: Floats, prior: float, guess: float) -> float:
            used = len(values) - variances.sum() / prior
            self._fitted += used
            return float(updated(values @ values, used, guess))

        squares = ((best.blocks - best.shared) ** 2).sum(axis=0)
        used = len(best.blocks) - newton.block_variance / old.variance
        guess = (h.arm_slopes if self._pooled else h.shared_slopes) * each
        overall = float(updated(squares[1:].sum(), used[1:].sum(), guess))
        slopes = updated(squares[1:], used[1:], overall, h.pooling if self._pooled else 1e9)
        level, shared, period = old.variance[0], old.shared_variance, old.period_variance
        self._fitted = float(used.sum()) + self._pooled
        if self._pooled:
            level = updated(squares[0], used[0], h.arm_intercept * span)
            shared = of_group(
                best.shared[1:], newton.shared_variance[1:], shared, h.shared_slopes * each
            )
        if self._periods:
            period = of_group(best.shifts, newton.shift_variance, period, h.period * span)
        variance = np.r_[level, slopes]
        ratios = np.r_[
            variance / old.variance, shared / old.shared_variance, period / old.period_variance
        ]
        if not np.abs(np.log(ratios)).max() > _EVIDENCE_TOLERANCE:
            return False
        self._prior = Prior(old.mean, variance, old.min_rows, shared, period, old.dispersion)
        return True

    def _write(self, point: Parameters, here: Expansion, seen: Floats, bound: Bound) -> None:
        h, prior = self._hyperprior, self._prior
        variance = np.r_[
            max(prior.variance[0], h.least_intercept * self._span),
            h.slope_inflation * prior.variance[1:],
        ]
        bound.theta[self._wanted] = self._standard.to_theta(point.blocks)
        lacking = np.maximum(prior.min_rows - seen, 0) / h.trial_rows
        precisions = 1 / (variance + h.untried * self._span * lacking**2)
        bound.factor[self._wanted] = [
            self._standard.to_factor(force_factor(hessian / prior.dispersion + np.diag(precision)))
            for hessian, precision in zip(here.hessians, precisions, strict=True)
        ]
