"""The `theory` preset of B-GLinCB, as a learner."""

import functools
import math
from collections.abc import Iterable

import numpy as np

from .._estimation.projected_mle import ProjectedMle
from .._model.batches import Batch
from .._model.epoch import Epoch
from .._model.history import History
from .._support.limits import MAX_HORIZON
from .._support.warnings import warn
from .b_glincb import Algorithm1, printed_gamma, printed_ridge
from .batching import Batching, Constants

_USER = "the 'theory' preset"


def needed_gamma(d: int, horizon: int, r: float, s: float, ridge: float) -> float:
    """γ(λ) of the paper's appendix: the width at which it proves that the bounds hold."""
    size = math.log(horizon) + d
    noise = 24 * r * s * (math.sqrt(size) + r * size / math.sqrt(ridge))
    return noise + s * math.sqrt((1 + 2 * r * s) * ridge)


class PaperBGLinCB(Batching):
    def preset_constants(self) -> Constants:
        settings = self.settings
        (s, _), r = settings.bounds(_USER), settings.reward_span(_USER)
        return Constants(
            ridge=settings.ridge_or(printed_ridge(settings.total_dim, self.horizon, r)),
            gamma=printed_gamma(settings.total_dim, self.horizon, r, s),
            design_sample=MAX_HORIZON,
        )

    @functools.cached_property
    def _algorithm(self) -> Algorithm1:
        settings, c = self.settings, self.constants
        (s, kappa), r = settings.bounds(_USER), settings.reward_span(_USER)
        assert c.ridge is not None
        estimator = ProjectedMle(self.backend, self.problem, c.ridge, self.projection)
        return Algorithm1(estimator, s, r, kappa, c.gamma, settings.exploration)

    def plan(self, n_batches: int) -> Iterable[int]:
        warmup, *others = self._algorithm.batch_lengths(self.horizon, n_batches)
        if warmup >= self.horizon:
            warn(
                f"with these constants the warm-up takes {warmup:.2g} rounds, and the horizon is "
                f"{self.horizon:,}: the policy will only ever explore. Use preset='practical', or "
                "give batch_sizes, ridge and a smaller constants['gamma']"
            )
        return map(math.ceil, [warmup, *others[:-1]])

    def fitted_rounds(self, batch: int) -> int:
        """Line 15. An odd batch's first half gets the extra round."""
        return (self.sizes[batch] + 1) // 2 if batch else self.sizes[batch]

    def sampled_rounds(self, batch: int) -> int:
        return self.sizes[batch] - self.fitted_rounds(batch)

    def first_epoch(self) -> Epoch:
        self._check_gamma()
        return super().first_epoch()

    def epoch_after(self, batch: int, old: Epoch, history: History) -> Epoch:
        table = history.filled()
        if batch == 0:
            return self.epoch_of(self._algorithm.after_warmup(table), 1)
        half_a = np.zeros(len(table.rewards), bool)
        half_a[-self.sizes[batch] :][: self.fitted_rounds(batch)] = True
        design = self.learn_design(old.rule, Batch.join(old.sample)) if old.sample else None
        return self.epoch_of(
            self._algorithm.after_batch(old.rule, table, half_a, design), batch + 1
        )

    def after_observing(self, old: Epoch, history: History, n_new: int) -> Epoch:
        if old.rule.eliminations:
            raise ValueError("the 'theory' preset can observe logged rows only during its warm-up")
        return super().after_observing(old, history, n_new)

    def _check_gamma(self) -> None:
        """Only the printed γ is checked, since one of the user's own never had a guarantee."""
        a, d = self._algorithm, self.problem.total_dim
        needed = needed_gamma(d, self.horizon, a.reward_span, a.param_norm, a.estimator.ridge)
        if needed > a.gamma == self.preset_constants().gamma:
            warn(
                f"the paper's proof needs γ(λ) <= γ, but here γ(λ) is {needed:.3g} and γ is "
                f"{a.gamma:.3g}: there is no guarantee, and the best arm may be eliminated. Give a "
                "larger param_norm, or raise constants['gamma'] to γ(λ)"
            )
