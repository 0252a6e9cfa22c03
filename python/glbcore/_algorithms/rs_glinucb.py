"""RS-GLinUCB: Algorithm 2 of the paper, line by line.

The backend runs the loop of lines 2 and 3, on the rule that `each_round` describes. It hands back
when a switching criterion has fired. `Algorithm2` is the pseudocode. `PaperRSGLinUCB` adds what the
paper does not have: late rewards, logged rows, budgets and saving.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._estimation.projected_mle import ProjectedMle
from .._model.epoch import LogDetTracker, Progress, SwitchingEpoch
from .._model.history import History, Table
from .._model.rules import Bound, Rule
from .._support.types import Booleans, Floats, record
from .._support.warnings import warn
from .settings import Settings
from .switching import Switching, SwitchingConstants


def printed_constants(settings: Settings, user: str) -> SwitchingConstants:
    """Lines 1, 4, 10 and 16, and the width of the UCB in line 15."""
    horizon, (s, kappa) = settings.rounds(user), settings.bounds(user)
    d, r = settings.total_dim, settings.reward_span(user)
    log_t = math.log(horizon / settings.delta)
    log_st = max(log_t + math.log(s), 1e-3)
    gamma = 25 * r**2 * s**1.5 * math.sqrt(d * log_st)
    return SwitchingConstants(
        ridge=settings.ridge_or(d * r**2 * log_t / s),
        gamma=gamma,
        probe_threshold=1 / (gamma**2 * kappa * r**2),
        det_factor=2.0,
        bonus=150 * r * math.sqrt(d * s * log_st),
        slope_scale=1 / math.e,
    )


@record
class State:
    #: θ̂ₒ with V.
    warm_up_bound: Bound
    #: θ̂_τ with H_τ.
    ucb: Bound
    #: The factor of Hₜ.
    information: Floats


@record
class Algorithm2:
    estimator: ProjectedMle
    #: S.
    param_norm: float
    #: γ·√κ.
    radius: float
    probe_threshold: float
    det_factor: float
    bonus: float
    slope_scale: float
    #: Multiplies the confidence widths. The paper has 1.
    exploration: float

    def start(self) -> State:
        """Line 1: V = H₁ = λI."""
        prior = Bound.prior(self.estimator.problem, self.estimator.ridge, 1.0)
        return State(warm_up_bound=prior, ucb=prior, information=prior.factor)

    def each_round(self, state: State, fitted: Floats) -> SwitchingEpoch:
        gain = math.log(self.det_factor)
        rule = Rule(
            # Lines 4 and 5: if some ‖x‖² in V⁻¹ reaches the threshold, play the largest.
            warm_up=state.warm_up_bound.widened(self.probe_threshold**-0.5),
            # Line 14: drop the arms whose UCBₒ is below the best LCBₒ.
            eliminations=(state.warm_up_bound.widened(self.exploration * self.radius),),
            # Line 15: play the largest UCB.
            ucb=state.ucb.widened(self.exploration * self.bonus),
        )
        return SwitchingEpoch(
            rule,
            # Line 16: Hₜ grows by μ′(x·θ̂ₒ)/e·xxᵀ.
            LogDetTracker(state.information.copy(), state.warm_up_bound.theta, self.slope_scale),
            fitted,
            # Lines 4 and 10: hand back after one warm-up round, or once det Hₜ > 2·det H_τ.
            limits=Progress(warm_ups=0, selected=gain, arrived=gain),
        )

    def criterion_one(self, state: State, rounds: Table) -> State:
        """𝒯ₒ is the `is_warm_up` rounds."""
        estimator = self.estimator
        v = estimator.design_factor(rounds, rounds.is_warm_up)  # Line 6.
        theta = estimator.fit(rounds, rounds.is_warm_up, state.warm_up_bound.theta)  # Line 7.
        theta = estimator.project_to_ball(
            rounds, rounds.is_warm_up, theta, self.param_norm
        )  # Line 8.
        return State(Bound(theta, v, state.warm_up_bound.width), state.ucb, state.information)

    def criterion_two(self, state: State, rounds: Table, fitted: Booleans | None) -> State:
        """As printed, the `fitted` rounds are those outside 𝒯ₒ."""
        h_tau = state.information.copy()  # Line 11: τ = t.
        theta = self.estimator.fit(rounds, fitted, state.ucb.theta)
        region = state.warm_up_bound.widened(self.radius)
        theta = self.estimator.project(rounds, fitted, theta, region)  # Line 12.
        return State(state.warm_up_bound, Bound(theta, h_tau, state.ucb.width), state.information)


def _experiments_constants(settings: Settings, user: str) -> SwitchingConstants:
    """Those of the paper's experiments."""
    horizon, (s, kappa) = settings.rounds(user), settings.bounds(user)
    d, r = settings.total_dim, settings.reward_span(user)
    log_t = math.log(horizon / settings.delta)
    return SwitchingConstants(
        ridge=settings.ridge_or(0.5),
        gamma=r * s * math.sqrt(d * log_t),
        probe_threshold=1 / (0.01 * kappa * r**4 * s**2 * d),
        det_factor=1.5,
        bonus=4 * math.sqrt(d * log_t),
        slope_scale=1.0,
    )


class PaperRSGLinUCB(Switching):
    """The `theory` and `paper` presets.

    An epoch's `fitted` is the number of rounds outside 𝒯ₒ when θ̂_τ was fitted.
    """

    def __init__(
        self,
        settings: Settings,
        preset: str,
        projection: str,
        max_updates: int | None,
        constants: Mapping[str, float] | None,
    ) -> None:
        # The paper's experiments project nothing, and fit θ̂_τ to all rounds.
        self._as_printed = preset == "theory"
        super().__init__(settings, preset, projection, max_updates, constants)
        c, (s, kappa) = self.constants, settings.bounds(preset)
        assert c.ridge is not None
        assert c.gamma is not None
        assert c.probe_threshold is not None
        self._algorithm = Algorithm2(
            ProjectedMle(
                self.backend, self.problem, c.ridge, projection if self._as_printed else None
            ),
            param_norm=s,
            radius=c.gamma * math.sqrt(kappa),
            probe_threshold=c.probe_threshold,
            det_factor=c.det_factor,
            bonus=c.bonus,
            slope_scale=c.slope_scale,
            exploration=settings.exploration,
        )
        # Criterion I holds until V's least eigenvalue reaches 1 / threshold, at best 1/d a round.
        probing = settings.total_dim * (1 / c.probe_threshold - c.ridge)
        if probing >= settings.rounds(preset):
            warn(
                f"with these constants Criterion I holds for about {probing:.2g} rounds, and the "
                f"horizon is {settings.horizon:,}: the policy will only ever explore. Use "
                "preset='practical', or scale the constants 'probe_threshold', 'gamma' and 'bonus'"
            )

    def preset_constants(self) -> SwitchingConstants:
        constants = printed_constants if self._as_printed else _experiments_constants
        return constants(self.settings, f"the {self.preset!r} preset")

    def first_epoch(self) -> SwitchingEpoch:
        return self._epoch_of(self._algorithm.start(), ordinary=0, rounds=0, version=0)

    def next_epoch(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch:
        is_warm_up = old.progress.warm_ups > 0
        return self.budget.postponed(old) or self._switch(
            old, history, is_warm_up, refit=not is_warm_up
        )

    def learn_logged(self, old: SwitchingEpoch, history: History) -> SwitchingEpoch:
        """Logged rows join 𝒯ₒ."""
        return self._switch(old, history, is_warm_up=True, refit=not self._as_printed)

    def resume(self, epoch: SwitchingEpoch, history: History) -> SwitchingEpoch:
        if not (epoch.rule.ucb and epoch.rule.eliminations):
            raise ValueError("its state is not that of RSGLinUCB")
        return epoch

    def _switch(
        self, old: SwitchingEpoch, history: History, is_warm_up: bool, refit: bool
    ) -> SwitchingEpoch:
        from .._backends.numpy.switching import criterion_two  # Too slow to import with glbcore.

        assert old.rule.ucb is not None
        table, state = (
            history.filled(),
            State(old.rule.eliminations[0], old.rule.ucb, old.tracker.factor),
        )
        if is_warm_up:
            state = self._algorithm.criterion_one(state, table)

        # The paper tests Criterion II only in a round that passes Criterion I. So a UCB that no
        # such round has used yet is fitted again, around the newer θ̂ₒ.
        ordinary, at_last_fit = (
            len(table.is_warm_up) - int(np.count_nonzero(table.is_warm_up)),
            int(max(old.fitted.tolist())),
        )
        if refit or 0 < ordinary == at_last_fit or criterion_two(old.progress, old.thresholds):
            fitted = ~table.is_warm_up if self._as_printed else None
            state = self._algorithm.criterion_two(state, table, fitted)
            return self._epoch_of(state, ordinary, history.rounds, history.version + 1)
        epoch = self._epoch_of(state, at_last_fit, history.rounds, history.version + 1)
        epoch.progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived)
        return epoch

    def _epoch_of(self, state: State, ordinary: int, rounds: int, version: int) -> SwitchingEpoch:
        epoch = self._algorithm.each_round(state, np.full(self.problem.blocks, float(ordinary)))
        if not self.budget.may_warm_up(version):
            epoch.rule = replace(epoch.rule, warm_up=None)
        return self.budget.paced(epoch, rounds, version)
