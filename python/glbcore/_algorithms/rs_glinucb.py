"""RS-GLinUCB: Algorithm 2 of the paper, line by line.

The backend runs the loop of lines 2 and 3, on the rule that `each_round` describes. It hands back
when a switching criterion has fired.
"""

import math

from .._estimation.projected_mle import ProjectedMle
from .._model.epoch import Epoch, LogDetTracker, Progress
from .._model.history import Table
from .._model.rules import Bound, Rule
from .._support.types import Booleans, Floats, record
from .settings import Settings
from .switching import Constants


def printed_constants(settings: Settings, user: str) -> Constants:
    """Lines 1, 4, 10 and 16, and the width of the UCB in line 15."""
    horizon, (s, kappa) = settings.rounds(user), settings.bounds(user)
    d, r = settings.total_dim, settings.reward_span(user)
    log_t = math.log(horizon / settings.delta)
    log_st = max(log_t + math.log(s), 1e-3)
    gamma = 25 * r**2 * s**1.5 * math.sqrt(d * log_st)
    return Constants(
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

    def each_round(self, state: State) -> Epoch:
        gain = math.log(self.det_factor)
        rule = Rule(
            # Lines 4 and 5: if some ‖x‖² in V⁻¹ reaches the threshold, play the largest.
            warm_up=state.warm_up_bound.widened(self.probe_threshold**-0.5),
            # Line 14: drop the arms whose UCBₒ is below the best LCBₒ.
            eliminations=(state.warm_up_bound.widened(self.exploration * self.radius),),
            # Line 15: play the largest UCB.
            ucb=state.ucb.widened(self.exploration * self.bonus),
        )
        return Epoch(
            rule,
            # Line 16: Hₜ grows by μ′(x·θ̂ₒ)/e·xxᵀ.
            LogDetTracker(state.information.copy(), state.warm_up_bound.theta, self.slope_scale),
            # Lines 4 and 10: hand back after one warm-up round, or once det Hₜ > 2·det H_τ.
            Progress(warm_ups=0, selected=gain, arrived=gain),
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
