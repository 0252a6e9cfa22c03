"""The prior's variances and the dispersion, as the evidence updates them."""

import numpy as np

from ..._model.prior import Prior
from ..._model.summary import Past
from ..._support.types import Floats
from ..._tuning import Hyperprior
from .arrowhead import Expansion, NewtonStep, Parameters, Penalty
from .null_model import NullModel
from .rough_step import RoughStep
from .standard_features import Standardiser

_TOLERANCE = 0.05
Step = NewtonStep | RoughStep


class Evidence:
    def __init__(
        self,
        hyperprior: Hyperprior,
        null: NullModel,
        standard: Standardiser,
        start: Prior | None,
        *,
        learning: bool,
        pooled: bool,
        dispersed: bool,
    ) -> None:
        self._hyperprior, self._null, self._standard = hyperprior, null, standard
        self._learning, self._pooled, self._fitted = learning, pooled, 1.0
        self.estimates_dispersion = learning and dispersed
        self.prior = self._starting_prior(start)

    def _starting_prior(self, start: Prior | None) -> Prior:
        h, span, dim = self._hyperprior, self._null.span, self._standard.dim
        if start is not None and not self._learning:
            return start
        mean, shared = (
            self._null.base * np.eye(1, dim)[0],
            h.shared_slopes * span / self._standard.slopes,
        )
        variance = np.full(dim, h.arm_intercept * span if self._pooled else shared)
        prior = start or Prior(
            mean, variance, np.zeros(dim), shared, h.period * span, self._null.dispersion
        )
        variance = prior.variance if self._pooled else np.r_[h.intercept * span, prior.variance[1:]]
        dispersion = prior.dispersion if self.estimates_dispersion else self._null.dispersion
        return prior._replace(mean=mean, variance=variance, dispersion=dispersion)

    def penalty(self) -> Penalty:
        prior, pooled = self.prior, self._standard.dim * self._pooled
        shared = np.full(pooled, 1 / prior.shared_variance)
        shared[:1] = 1 / (self._hyperprior.intercept * self._null.span)
        return Penalty(
            1 / prior.variance,
            shared,
            prior.mean[:pooled],
            1 / prior.period_variance,
            prior.dispersion,
        )

    def update_dispersion(self, n: float, past: Past | None, here: Expansion) -> None:
        squares, slopes = here.squares, sum(here.slopes)
        if past:
            n, squares, slopes = n + past.weight, squares + past.residuals, slopes + past.slopes
        seen = n * squares / slopes if slopes > 0 else 0.0
        rows = max(n - self._fitted, 0.0) + self._hyperprior.dispersion_rows
        dispersion = (seen + self._hyperprior.dispersion_rows * self._null.dispersion) / rows
        self.prior = self.prior._replace(dispersion=dispersion)

    def update_variances(self, best: Parameters, newton: Step) -> bool:
        """MacKay's update. If the variances have settled, it changes nothing and says False."""
        h, span, old = self._hyperprior, self._null.span, self.prior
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
        if len(best.shifts):
            period = of_group(best.shifts, newton.shift_variance, period, h.period * span)
        variance = np.r_[level, slopes]
        ratios = np.r_[
            variance / old.variance, shared / old.shared_variance, period / old.period_variance
        ]
        if (
            not np.abs(np.log(ratios)).max()
            > (0.5 if isinstance(newton, RoughStep) else 1) * _TOLERANCE
        ):
            return False
        self.prior = Prior(old.mean, variance, old.min_rows, shared, period, old.dispersion)
        return True
