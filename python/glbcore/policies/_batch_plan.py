"""The presets of B-GLinCB: their constants and their batches."""

import math
from collections.abc import Iterable
from dataclasses import field

import numpy as np

from .. import _checks
from .._limits import MAX_BATCHES, MAX_HORIZON
from .._types import ArrayLike, record
from .._warnings import warn
from ._settings import Settings

PRESETS = ("practical", "theory")


@record
class Constants:
    """Those with a range can be overridden."""

    ridge: float
    #: γ. Arms are eliminated by x·θ ± exploration·γ·‖x‖ in H⁻¹.
    gamma: float = field(metadata={"range": (0, 1e100)})
    #: The most arm sets of a batch that are kept to learn the next batch's design.
    design_sample: float = field(metadata={"range": (1, MAX_HORIZON)})
    #: The gain in log det that ends a stage of that design.
    stage_growth: float = field(default=math.log(2), metadata={"range": (0.1, 1e9)})
    kappa: float | None = None


def constants_of(preset: str, settings: Settings) -> Constants:
    d = settings.total_dim
    if preset == "practical":
        return Constants(
            ridge=settings.prior_ridge(),
            gamma=0.65 * settings.link._noise,
            design_sample=1000,
            # log det grows by about d·ln 3 in all, so this makes at most about ten stages.
            stage_growth=max(math.log(2), d * math.log(3) / 10),
        )
    user = "the 'theory' preset"
    (s, kappa), r = settings.bounds(user), settings.reward_span(user)
    log_t = math.log(settings.rounds(user))
    return Constants(
        ridge=settings.ridge_or(20 * r * d * log_t),
        gamma=30 * (r * s) ** 1.5 * math.sqrt(d * log_t),
        design_sample=MAX_HORIZON,
        kappa=kappa,
    )


def check_sizes(batch_sizes: ArrayLike, horizon: int | None, n_batches: object) -> tuple[int, ...]:
    sizes = _checks.indices("batch_sizes", batch_sizes, ("n_batches",))
    _checks.within("batch_sizes", sizes.astype(float), 1, MAX_HORIZON, "drop empty batches")
    _checks.integer("the number of batch_sizes", len(sizes), 2, MAX_BATCHES)
    if n_batches is not None:
        raise ValueError("give n_batches or batch_sizes, not both")
    if horizon is not None and sizes.sum() != horizon:
        raise ValueError(
            f"batch_sizes add up to {sizes.sum():,}, but horizon is {horizon:,}; drop horizon"
        )
    return tuple(sizes.tolist())


def plan(settings: Settings, constants: Constants, n_batches: int | None) -> tuple[int, ...]:
    horizon = settings.rounds("BGLinCB")
    log_log_t = math.log2(math.log2(horizon))
    if n_batches is None:
        n_batches = min(horizon, max(2, math.ceil(log_log_t) + 1))
    n_batches = _checks.integer("n_batches", n_batches, 2, min(horizon, MAX_BATCHES))
    if constants.kappa is None:
        return _practical_plan(horizon, n_batches, settings.total_dim)

    # Equation 3 of the paper, with the warm-up in logarithms: e^(3S) overflows.
    s, d = settings.param_norm or 1.0, settings.total_dim
    few = n_batches <= log_log_t
    alpha = horizon ** (0.5 / (1 - 2.0 ** (1 - n_batches))) if few else 2 * math.sqrt(horizon)
    rest = math.sqrt(constants.kappa) * d**2 * constants.gamma**2 * alpha / s
    warmup = math.exp(min(2 * s + 2 / 3 * math.log(max(rest, 1e-300)), 700))
    if warmup >= horizon:
        warn(
            f"with these constants the warm-up takes {warmup:.2g} rounds, and the horizon is "
            f"{horizon:,}: the policy will only ever explore. Use preset='practical', or give "
            "batch_sizes, ridge and a smaller constants['gamma']"
        )
    lengths = [warmup, alpha]
    while len(lengths) < n_batches:
        lengths.append(alpha * math.sqrt(lengths[-1]))
    return _cut(map(math.ceil, lengths[:-1]), horizon)


def _practical_plan(horizon: int, n_batches: int, d: int) -> tuple[int, ...]:
    """After the warm-up, each batch is a·√(rounds so far), with a chosen to fill the horizon."""
    warmup = min(math.ceil(max(4 * d, 2 * (d * horizon) ** (1 / 3))), horizon // n_batches)

    def ends(rate: float) -> list[float]:
        totals = [float(warmup)]
        while len(totals) < n_batches:
            totals.append(totals[-1] + max(1.0, rate * math.sqrt(totals[-1])))
        return totals

    low, high = 0.0, float(horizon)
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if ends(middle)[-1] <= horizon else (low, middle)
    return _cut(np.diff(np.floor([0, *ends(low)[:-1]])).astype(int).tolist(), horizon)


def _cut(lengths: Iterable[int], horizon: int) -> tuple[int, ...]:
    """Cut the batches at the horizon, and add a last one that runs to it."""
    sizes: list[int] = []
    left = horizon
    for length in lengths:
        if length >= left:
            break
        sizes.append(length)
        left -= length
    return (*sizes, left)
