"""The `theory` and `paper` presets of RS-GLinUCB, as a learner."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._estimation.projected_mle import ProjectedMle
from .._model.epoch import Epoch, Progress
from .._model.history import History
from .._support.warnings import warn
from .rs_glinucb import Algorithm2, State, printed_constants
from .settings import Settings
from .switching import Constants, Switching


def _experiments_constants(settings: Settings, user: str) -> Constants:
    """Those of the paper's experiments."""
    horizon, (s, kappa) = settings.rounds(user), settings.bounds(user)
    d, r = settings.total_dim, settings.reward_span(user)
    log_t = math.log(horizon / settings.delta)
    return Constants(
        ridge=settings.ridge_or(0.5),
        gamma=r * s * math.sqrt(d * log_t),
        probe_threshold=1 / (0.01 * kappa * r**4 * s**2 * d),
        det_factor=1.5,
        bonus=4 * math.sqrt(d * log_t),
        slope_scale=1.0,
    )


class PaperRSGLinUCB(Switching):
    """An epoch's `fitted` is the number of rounds outside 𝒯ₒ when θ̂_τ was fitted."""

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

    def preset_constants(self) -> Constants:
        constants = printed_constants if self._as_printed else _experiments_constants
        return constants(self.settings, f"the {self.preset!r} preset")

    def first_epoch(self) -> Epoch:
        return self._epoch_of(self._algorithm.start(), ordinary=0, rounds=0, version=0)

    def next_epoch(self, old: Epoch, history: History) -> Epoch:
        is_warm_up = old.progress.warm_ups > 0
        return self.budget.postponed(old) or self._switch(
            old, history, is_warm_up, refit=not is_warm_up
        )

    def learn_logged(self, old: Epoch, history: History) -> Epoch:
        """Logged rows join 𝒯ₒ."""
        return self._switch(old, history, is_warm_up=True, refit=not self._as_printed)

    def resume(self, epoch: Epoch, history: History) -> Epoch:
        if not (epoch.rule.ucb and epoch.rule.eliminations):
            raise ValueError("its state is not that of RSGLinUCB")
        return super().resume(epoch, history)

    def _switch(self, old: Epoch, history: History, is_warm_up: bool, refit: bool) -> Epoch:
        assert old.rule.ucb is not None
        assert old.fitted is not None
        assert old.tracker is not None
        table, state = (
            history.filled(),
            State(old.rule.eliminations[0], old.rule.ucb, old.tracker.factor),
        )
        if is_warm_up:
            state = self._algorithm.criterion_one(state, table)

        # The paper tests Criterion II only in a round that passes Criterion I. So an index that no
        # such round has used yet is fitted again, around the newer θ̂ₒ.
        ordinary, at_last_fit = (
            len(table.is_warm_up) - int(np.count_nonzero(table.is_warm_up)),
            int(max(old.fitted.tolist())),
        )
        if refit or 0 < ordinary == at_last_fit or old.progress.gained_more_than(old.limits):
            fitted = ~table.is_warm_up if self._as_printed else None
            state = self._algorithm.criterion_two(state, table, fitted)
            return self._epoch_of(state, ordinary, history.rounds, history.version + 1)
        epoch = self._epoch_of(state, at_last_fit, history.rounds, history.version + 1)
        epoch.progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived)
        return epoch

    def _epoch_of(self, state: State, ordinary: int, rounds: int, version: int) -> Epoch:
        epoch = self._algorithm.each_round(state)
        epoch.fitted = np.array([ordinary] * self.problem.blocks, float)
        if not self.budget.may_warm_up(version):
            epoch.rule = replace(epoch.rule, warm_up=None)
        return self.budget.paced(epoch, rounds, version)
