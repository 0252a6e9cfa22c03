"""B-GLinCB: Algorithm 1 of the paper, line by line.

The backend plays each batch on the rule that the step before it returns. The first rule is empty,
which stands for the G-optimal design of lines 2 to 4. `Algorithm1` is the pseudocode.
`PaperBGLinCB` adds what the paper does not have: late rewards, logged rows and saving.
"""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._estimation.projected_mle import ProjectedMle
from .._model.batches import Batch
from .._model.epoch import BatchEpoch
from .._model.history import History, Table
from .._model.rules import Bound, Mixture, Rule
from .._support.limits import MAX_HORIZON
from .._support.types import Booleans, Floats, record
from .._support.warnings import warn
from .batching import Batching, BatchingConstants

_USER = "the 'theory' preset"


def printed_ridge(d: int, horizon: int, r: float) -> float:
    """Line 1: λ."""
    return 20 * r * d * math.log(horizon)


def printed_gamma(d: int, horizon: int, r: float, s: float) -> float:
    return 30 * (r * s) ** 1.5 * math.sqrt(d * math.log(horizon))


@record
class Algorithm1:
    estimator: ProjectedMle
    #: S, R, κ and γ.
    param_norm: float
    reward_span: float
    kappa: float
    gamma: float
    #: Multiplies the confidence widths. The paper has 1.
    exploration: float

    def batch_lengths(self, horizon: int, n_batches: int) -> list[float]:
        """Line 1, by equation 3. The warm-up is found in logarithms, since e^(3S) overflows."""
        s, d = self.param_norm, self.estimator.problem.total_dim
        few = n_batches <= math.log2(math.log2(horizon))
        alpha = horizon ** (0.5 / (1 - 2.0 ** (1 - n_batches))) if few else 2 * math.sqrt(horizon)
        rest = math.sqrt(self.kappa) * d**2 * self.gamma**2 * alpha / s
        lengths = [math.exp(min(2 * s + 2 / 3 * math.log(max(rest, 1e-300)), 700)), alpha]
        while len(lengths) < n_batches:
            lengths.append(alpha * math.sqrt(lengths[-1]))
        return lengths

    def after_warmup(self, rounds: Table) -> Rule:
        theta_w = self._estimate(rounds, rounds.rewarded)  # Line 5.
        v = self.estimator.design_factor(rounds, rounds.rewarded)
        first = self._bound(theta_w, v, math.sqrt(self.kappa))
        r = self.reward_span
        return Rule(
            # Lines 10 to 12: drop the arms whose UCB is below the best LCB.
            eliminations=(first,),
            # Line 13: scale by √(μ′(x·θ̂_w)/β(x)), as in equations 4 and 5, and sample.
            scaling=first.widened(r * self.gamma * math.sqrt(self.kappa)),
            scaling_cap=2 * r * self.param_norm,
            # Line 6: π₂ is the G-optimal design.
            mixture=None,
        )

    def after_batch(
        self, rule: Rule, rounds: Table, half_a: Booleans, design_of_b: Mixture | None
    ) -> Rule:
        """Line 15 has divided the batch into 𝒜 and ℬ, and ℬ's arm sets have given a design."""
        scaled = rounds._replace(features=self._scaled(rule, rounds, half_a))
        h_k = self.estimator.design_factor(scaled, half_a & rounds.rewarded)  # Line 16.
        theta_k = self._estimate(rounds, half_a)
        eliminations = (*rule.eliminations, self._bound(theta_k, h_k, 1.0))
        return replace(rule, eliminations=eliminations, mixture=design_of_b)  # Line 17.

    def _estimate(self, rounds: Table, keep: Booleans) -> Floats:
        """The maximum likelihood estimate, projected onto the ball of radius S."""
        problem = self.estimator.problem
        theta = self.estimator.fit(rounds, keep, np.zeros((problem.blocks, problem.dim)))
        return self.estimator.project_to_ball(rounds, keep, theta, self.param_norm)

    def _bound(self, theta: Floats, factor: Floats, inflation: float) -> Bound:
        """UCBₖ and LCBₖ of equations 6 and 7."""
        return Bound(theta, factor, np.full(len(theta), self.exploration * self.gamma * inflation))

    def _scaled(self, rule: Rule, rounds: Table, keep: Booleans) -> Floats:
        """The played arms, as line 13 scaled them."""
        problem, by, scaled = self.estimator.problem, rule.scaling, rounds.dense_features.copy()
        assert by is not None
        for block, rows in rounds.by_block(problem.blocks, keep):
            rows = np.arange(len(scaled)) if rows is None else rows
            x = rounds.dense_features[rows]
            radii = by.width[block] * np.linalg.norm(x @ by.factor[block].T, axis=1)
            over_beta = np.exp(-np.minimum(rule.scaling_cap, radii))
            scaled[rows] *= np.sqrt(problem.link.slope(x @ by.theta[block]) * over_beta)[:, None]
        return scaled


def needed_gamma(d: int, horizon: int, r: float, s: float, ridge: float) -> float:
    """γ(λ) of the paper's appendix: the width at which it proves that the bounds hold."""
    size = math.log(horizon) + d
    noise = 24 * r * s * (math.sqrt(size) + r * size / math.sqrt(ridge))
    return noise + s * math.sqrt((1 + 2 * r * s) * ridge)


class PaperBGLinCB(Batching):
    """The `theory` preset."""

    def preset_constants(self) -> BatchingConstants:
        settings = self.settings
        (s, _), r = settings.bounds(_USER), settings.reward_span(_USER)
        return BatchingConstants(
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

    def first_epoch(self) -> BatchEpoch:
        self._check_gamma()
        return super().first_epoch()

    def epoch_after(self, batch: int, old: BatchEpoch, history: History) -> BatchEpoch:
        table = history.filled()
        if batch == 0:
            return self.epoch_of(self._algorithm.after_warmup(table), 1)
        half_a = np.zeros(len(table.rewards), bool)
        half_a[-self.sizes[batch] :][: self.fitted_rounds(batch)] = True
        design = self.learn_design(old.rule, Batch.join(old.sample)) if old.sample else None
        return self.epoch_of(
            self._algorithm.after_batch(old.rule, table, half_a, design), batch + 1
        )

    def after_observing(self, old: BatchEpoch, history: History, n_new: int) -> BatchEpoch:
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
