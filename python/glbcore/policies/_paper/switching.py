"""The `theory` and `paper` presets of RS-GLinUCB, as a learner."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..._backends.interface import REFIT_TOLERANCE
from ..._model.ledger import Ledger
from ..._model.rules import Bound
from ..._model.stint import Probing, Progress, Stint
from ..._support.warnings import warn
from .._settings import Settings
from .._switching import Constants, Switching
from .algorithm_2 import Algorithm2, State, printed_constants
from .estimator import Estimator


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


class PrintedSwitching(Switching):
    """A stint's `fitted` is the number of rounds outside 𝒯ₒ when θ̂_τ was fitted."""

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
            Estimator(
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

    def first_stint(self) -> Stint:
        return self._stint_of(self._algorithm.start(), ordinary=0, rounds=0, version=0)

    def next_stint(self, old: Stint, ledger: Ledger) -> Stint:
        probed = old.progress.probes > 0
        return self.budget.postponed(old) or self._switch(old, ledger, probed, refit=not probed)

    def learn_logged(self, old: Stint, ledger: Ledger) -> Stint:
        """Logged rows join 𝒯ₒ."""
        return self._switch(old, ledger, probed=True, refit=not self._as_printed)

    def resume(self, stint: Stint, ledger: Ledger) -> Stint:
        if not (stint.rule.index and stint.rule.filters):
            raise ValueError("its state is not that of RSGLinUCB")
        return self._with_probing(super().resume(stint, ledger))

    def _switch(self, old: Stint, ledger: Ledger, probed: bool, refit: bool) -> Stint:
        assert old.rule.index is not None
        assert old.fitted is not None
        assert old.tracker is not None
        table, state = (
            ledger.filled(),
            State(old.rule.filters[0], old.rule.index, old.tracker.factor),
        )
        if probed:
            state = self._algorithm.criterion_one(state, table)

        # The paper tests Criterion II only in a round that passes Criterion I. So an index that no
        # such round has used yet is fitted again, around the newer θ̂ₒ.
        ordinary, at_last_fit = (
            len(table.probed) - int(np.count_nonzero(table.probed)),
            int(max(old.fitted.tolist())),
        )
        if refit or 0 < ordinary == at_last_fit or old.progress.gained_more_than(old.limits):
            fitted = ~table.probed if self._as_printed else None
            state = self._algorithm.criterion_two(state, table, fitted)
            return self._stint_of(state, ordinary, ledger.rounds, ledger.version + 1)
        stint = self._stint_of(state, at_last_fit, ledger.rounds, ledger.version + 1)
        stint.progress = Progress(selected=old.progress.selected, arrived=old.progress.arrived)
        return stint

    def _stint_of(self, state: State, ordinary: int, rounds: int, version: int) -> Stint:
        stint = self._algorithm.each_round(state)
        stint.fitted = np.array([ordinary] * self.problem.blocks, float)
        if not self.budget.may_probe(version):
            stint.rule = replace(stint.rule, probe=None)
        return self._with_probing(self.budget.paced(stint, rounds, version))

    def _with_probing(self, stint: Stint) -> Stint:
        """A probe that needs no projection and counts against no budget needs no learner."""
        rule, tracker = stint.rule, stint.tracker
        if self._as_printed or self.budget.max_updates is not None or not (rule.probe and tracker):
            return stint
        assert stint.fitted is not None
        theta, factor = rule.probe.theta.copy(), rule.probe.factor.copy()
        probe, coarse = (Bound(theta, factor, old.width) for old in (rule.probe, rule.filters[0]))
        ridge = self._algorithm.estimator.ridge
        rule.probe, rule.filters, tracker.theta = probe, (coarse,), theta
        stint.probing = Probing(theta, factor, ridge, REFIT_TOLERANCE, any(stint.fitted.tolist()))
        return stint
