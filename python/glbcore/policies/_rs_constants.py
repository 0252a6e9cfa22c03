"""The presets of RS-GLinUCB."""

import math
from dataclasses import field

from .._types import record
from .._warnings import warn
from ._settings import Settings

PRESETS = ("practical", "paper", "theory")


@record
class Constants:
    """Those with a range can be overridden. The last three are None without Criterion I."""

    ridge: float
    #: The index is x·θ + exploration·bonus·‖x‖ in H⁻¹. "practical" adds `Schedule.boldness`.
    bonus: float = field(metadata={"range": (0, 1e100)})
    #: Criterion II fires when det H has grown by more than this factor.
    det_factor: float = field(metadata={"range": (1, 1e300)})
    #: H grows by slope_scale·μ′·xxᵀ.
    slope_scale: float = field(metadata={"range": (1e-15, 1e15)})
    #: Criterion I fires when some ‖x‖² in V⁻¹ is at least this.
    probe_threshold: float | None = field(default=None, metadata={"range": (1e-300, 1e300)})
    #: γ. Arms are eliminated by x·θₒ ± exploration·γ·√κ·‖x‖ in V⁻¹.
    gamma: float | None = field(default=None, metadata={"range": (1e-100, 1e100)})
    kappa: float | None = None

    @property
    def radius(self) -> float:
        """γ·√κ."""
        return (self.gamma or 0.0) * math.sqrt(self.kappa or 0.0)


def constants_of(preset: str, settings: Settings) -> Constants:
    d = settings.total_dim
    if preset == "practical":
        return Constants(
            ridge=settings.prior_ridge(),
            bonus=2.4 * settings.link._noise,
            # With many parameters, doubling takes only a round or two.
            det_factor=2.0 ** max(1.0, math.sqrt(d / 20)),
            slope_scale=1.0,
        )

    user = f"the {preset!r} preset"
    horizon, (s, kappa), r = (
        settings.rounds(user),
        settings.bounds(user),
        settings.reward_span(user),
    )
    log_t = math.log(horizon / settings.delta)
    if preset == "paper":
        return Constants(
            ridge=settings.ridge_or(0.5),
            bonus=4 * math.sqrt(d * log_t),
            det_factor=1.5,
            slope_scale=1.0,
            probe_threshold=1 / (0.01 * kappa * r**4 * s**2 * d),
            gamma=r * s * math.sqrt(d * log_t),
            kappa=kappa,
        )

    log_st = max(log_t + math.log(s), 1e-3)
    gamma = 25 * r**2 * s**1.5 * math.sqrt(d * log_st)
    return Constants(
        ridge=settings.ridge_or(d * r**2 * log_t / s),
        bonus=150 * r * math.sqrt(d * s * log_st),
        det_factor=2.0,
        slope_scale=1 / math.e,
        probe_threshold=1 / (gamma**2 * kappa * r**2),
        gamma=gamma,
        kappa=kappa,
    )


def warn_if_always_probing(constants: Constants, settings: Settings) -> None:
    """Criterion I holds until V's least eigenvalue reaches 1 / threshold, at best 1/d a round."""
    if constants.probe_threshold is None or settings.horizon is None:
        return
    rounds = settings.total_dim * (1 / constants.probe_threshold - constants.ridge)
    if rounds >= settings.horizon:
        warn(
            f"with these constants Criterion I holds for about {rounds:.2g} rounds, and the "
            f"horizon is {settings.horizon:,}: the policy will only ever explore. Use "
            "preset='practical', or scale the constants 'probe_threshold', 'gamma' and 'bonus'"
        )
