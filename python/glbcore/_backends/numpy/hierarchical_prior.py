"""A fit under a Gaussian prior that is itself estimated from the data."""

import numpy as np

from ..._model.history import Table
from ..._model.prior import Prior, Standardisation
from ..._model.problem import Problem
from ..._model.rules import Bound
from ..._model.summary import Past
from ..._support.sparse_rows import SparseRows
from ..._support.types import Booleans, Floats, Integers
from ..._tuning import Hyperprior
from .arrowhead import Expansion, NewtonStep, Parameters
from .cholesky import force_factor
from .evidence import Evidence, Step
from .line_search import LOSS_ROUNDING, backtrack
from .null_model import null_model
from .rough_step import RoughStep
from .standard_features import BlockRows, Standardiser

_MAX_NEWTON_STEPS = 60
_EVIDENCE_STEPS = 4
_NEWTON_TOLERANCE = 4e-3
_TRUSTED_MOVE, _TRUSTED_ROWS = 0.69, 2048
_WIDE = 100
_LONGEST_STRIDE, _SAMPLED_ROWS = 16, 16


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
        self._wanted = np.ones(problem.blocks, bool) if wanted is None else wanted
        self._data = self._standard.blocks(table, self._wanted, periods, past)
        self._rewards = np.concatenate([rows.rewards for rows in self._data])
        self._weights, self._past = np.concatenate([rows.weights for rows in self._data]), past
        overall = null_model(self._rewards, self._weights, past, link, self._standard.has_intercept)
        self._null = overall._replace(
            base=overall.base * self._standard.has_intercept,
            dispersion=overall.dispersion if link.dispersed else link.noise**2,
        )
        self._is_sparse = isinstance(table.features, SparseRows)

    def run(self, start: Prior | None, bound: Bound) -> Prior:
        self._evidence = Evidence(
            self._hyperprior,
            self._null,
            self._standard,
            start,
            learning=self._learning,
            pooled=self._pooled,
            dispersed=self._link.dispersed,
        )
        self._is_rough, self._is_cold = (
            self._learning and self._standard.dim >= _WIDE,
            start is None,
        )
        here = (
            self._sampled_start() if start is None else self._warm_start(bound.theta[self._wanted])
        )
        point, here = self._minimised(here)
        seen = np.array([rows.seen() for rows in self._data])
        if self._pooled:
            h = self._hyperprior
            min_rows = np.minimum(h.trial_share * seen.mean(axis=0), h.trial_rows)
            self._evidence.prior = self._evidence.prior._replace(min_rows=min_rows)
        self._write(point, here, seen, bound)
        return self._evidence.prior._replace(mean=point.shared)

    def _minimised(self, here: Expansion) -> tuple[Parameters, Expansion]:
        """The estimate, and the expansion from which the last step was taken."""
        is_trusted, may_trust = False, self._learning and len(self._rewards) >= _TRUSTED_ROWS
        for i in range(_MAX_NEWTON_STEPS):
            self._is_rough &= 2 * i < _MAX_NEWTON_STEPS
            newton, updates = self._step_with_evidence(self._data, here)
            is_last = newton.decrement <= _NEWTON_TOLERANCE * self._standard.dim
            if is_last and self._is_rough and updates == _EVIDENCE_STEPS:
                continue
            if not is_last and may_trust and self._leaves_little(newton, here):
                if updates == _EVIDENCE_STEPS:
                    continue
                is_last = is_trusted = (is_trusted and not updates) or self._stays_near(newton.step)
            if is_last and not self._is_rough:
                return here.point.moved(newton.step, 1.0), here
            if not is_last and (there := self._advance(self._data, here, newton)):
                here, is_trusted = there, False
            elif self._is_rough:
                self._is_rough = False
            else:
                break
        return here.point, here

    def _step_with_evidence(self, data: list[BlockRows], here: Expansion) -> tuple[Step, int]:
        def step(guess: Parameters | None) -> Step:
            penalty = self._evidence.penalty()
            return RoughStep(here, penalty, guess) if self._is_rough else NewtonStep(here, penalty)

        if self._evidence.estimates_dispersion:
            self._evidence.update_dispersion(
                sum(float(rows.weights.sum()) for rows in data), self._past, here
            )
        newton, updates = step(None), 0
        most = _EVIDENCE_STEPS if self._learning and (self._is_cold or not self._is_rough) else 0
        while updates < most and self._evidence.update_variances(
            here.point.moved(newton.step, 1.0), newton
        ):
            newton, updates = step(newton.step), updates + 1
        return newton, updates

    def _leaves_little(self, newton: Step, here: Expansion) -> bool:
        slopes = sum(here.slopes) + (self._past.slopes if self._past else 0.0)
        if not slopes > 0 or (
            self._evidence.estimates_dispersion and newton.decrement > 0.01 * self._weights.sum()
        ):
            return False
        mean_square = (
            newton.decrement * self._evidence.prior.dispersion / (slopes * self._null.span)
        )
        left, enough = (
            0.25 * mean_square * newton.decrement,
            _NEWTON_TOLERANCE * newton.step.blocks.size,
        )
        return 25 * mean_square <= _TRUSTED_MOVE**2 and left <= enough

    def _stays_near(self, step: Parameters) -> bool:
        pairs = zip(self._data, step.blocks, strict=True)
        move = max(np.abs(rows.times(block)).max(initial=0) for rows, block in pairs)
        return bool(
            move + np.abs(step.shifts).max(initial=0) <= _TRUSTED_MOVE * self._null.span**0.5
        )

    def _sampled_start(self) -> Expansion:
        least, point = max(_SAMPLED_ROWS * self._standard.dim, 512), self._cold_start()
        strides = [min(max(len(rows.rewards) // least, 1), _LONGEST_STRIDE) for rows in self._data]
        if self._is_sparse or self._past or self._periods or max(strides) < 4:
            return self._expand(point)
        sample = list(map(BlockRows.every, self._data, strides))
        there = Expansion(sample, self._link, point)
        for _ in range(_MAX_NEWTON_STEPS):
            newton = self._step_with_evidence(sample, there)[0]
            if newton.decrement <= point.blocks.size or not (
                moved := self._advance(sample, there, newton)
            ):
                break
            there = moved
        here = self._expand(there.point)
        parts = zip(there.hessians, here.slopes, there.slopes, strict=True)
        here.hessians = [
            hessian * (whole / some if some > 0 else 1) for hessian, whole, some in parts
        ]
        if not self._fits_better_than_flat(here):
            return self._expand(point)
        newton = self._step_with_evidence(self._data, here)[0]
        return self._advance(self._data, here, newton) or self._expand(point)

    def _cold_start(self) -> Parameters:
        mean = self._evidence.prior.mean
        return Parameters(np.tile(mean, (len(self._data), 1)), mean, np.zeros(self._periods))

    def _warm_start(self, theta: Floats) -> Expansion:
        cold, blocks = self._cold_start(), self._standard.from_theta(theta)
        shared = blocks.mean(axis=0) if self._pooled else cold.shared
        warm = self._expand(Parameters(blocks, shared, cold.shifts))
        return warm if self._fits_better_than_flat(warm) else self._expand(cold)

    def _fits_better_than_flat(self, there: Expansion) -> bool:
        losses = self._link.terms(np.full_like(self._rewards, self._null.base), self._rewards)[0]
        misses = np.concatenate(
            [r.summarised[:, 0] * self._null.base - r.targets for r in self._data]
        )
        flat = self._weights @ losses + 0.5 * misses @ misses
        return bool(there.loss <= flat + self._evidence.prior.dispersion * there.point.blocks.size)

    def _expand(self, point: Parameters) -> Expansion:
        return Expansion(self._data, self._link, point)

    def _advance(self, data: list[BlockRows], here: Expansion, newton: Step) -> Expansion | None:
        penalty = self._evidence.penalty()

        def value(at: Expansion) -> float:
            return at.loss / penalty.dispersion + penalty.at(at.point)

        def try_length(length: float) -> tuple[float, Expansion]:
            there = Expansion(data, self._link, here.point.moved(newton.step, length))
            return value(there), there

        slack = LOSS_ROUNDING * here.magnitude / penalty.dispersion
        found = backtrack(value(here), newton.decrement, slack, try_length)
        return None if found is None else found[1]

    def _write(self, point: Parameters, here: Expansion, seen: Floats, bound: Bound) -> None:
        h, prior = self._hyperprior, self._evidence.prior
        variance = np.r_[
            max(prior.variance[0], h.least_intercept * self._null.span),
            h.slope_inflation * prior.variance[1:],
        ]
        bound.theta[self._wanted] = self._standard.to_theta(point.blocks)
        lacking = np.maximum(prior.min_rows - seen, 0) / h.trial_rows
        precisions = 1 / (variance + h.untried * self._null.span * lacking**2)
        bound.factor[self._wanted] = [
            self._standard.to_factor(force_factor(hessian / prior.dispersion + np.diag(precision)))
            for hessian, precision in zip(here.hessians, precisions, strict=True)
        ]
