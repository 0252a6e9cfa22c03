"""The standard instances."""

import math
from functools import partial
from typing import Any

import numpy as np

from .._support import checks, extras
from .._support.limits import MAX_DIM, MAX_HORIZON
from .._support.types import Floats, Integers
from ._environment import GLMEnvironment, LabelledData, ball, sphere

Generator = np.random.Generator


def _in_ball(shape: tuple[int, ...], rng: Generator, rounds: Integers) -> Floats:
    return ball(rng, len(rounds), *shape)


def _with_intercept(shape: tuple[int, ...], rng: Generator, rounds: Integers) -> Floats:
    rest = ball(rng, len(rounds), *shape[:-1], shape[-1] - 1)
    return np.insert(rest, 0, 1.0, axis=-1) / math.sqrt(2)


def _rare_theta(dim: int, rng: Generator) -> Floats:
    return math.sqrt(2) * np.append(-4.0, 2 * sphere(rng, dim - 1))


def _adversarial(shape: tuple[int, ...], rng: Generator, rounds: Integers) -> Floats:
    """Works against a rule that rarely changes. One more feature appears at each of the rounds
    1,000, 2,000, 4,000 and so on, and at once dominates every other arm; and the arms shrink
    tenfold in alternate runs of 250 rounds."""
    arms = ball(rng, len(rounds), *shape)
    newest = np.minimum(np.frexp(rounds // 1000)[1], shape[-1] - 1)[:, None, None]
    feature = np.arange(shape[-1])
    arms *= feature <= newest
    arms[:, ::2] *= np.where(feature == newest, 1.0, 0.1)
    return arms * np.where(rounds // 250 % 2, 0.1, 1.0)[:, None, None]


# The arms, the horizon, K, dim and S.
_TABLE: dict[str, tuple[Any, int, int, int, float]] = {
    "logistic": (_in_ball, 20_000, 20, 5, 5.0),
    "probit": (_in_ball, 5_000, 20, 5, 3.0),
    "fixed": (_in_ball, 20_000, 20, 5, 3.0),
    "wide": (_in_ball, 20_000, 50, 20, 4.0),
    "rare": (_with_intercept, 50_000, 20, 6, 7.0),
    "trial": (_with_intercept, 10_000, 4, 4, 4.0),
    "adversarial": (_adversarial, 20_000, 20, 5, 5.0),
}
INSTANCES = tuple(_TABLE)


def instance(
    name: str,
    *,
    horizon: int | None = None,
    arms: int | None = None,
    dim: int | None = None,
    param_norm: float | None = None,
) -> GLMEnvironment:
    """One of `INSTANCES`, optionally with another horizon, number of arms, dimension or S.

    "logistic" and "probit" are the paper's. On "rare", `param_norm` is only what policies are told.
    """
    draw, *defaults = _TABLE[checks.choice("name", name, _TABLE)]
    given: tuple[Any, ...] = horizon, arms, dim, param_norm
    t, k, d, s = (old if new is None else new for old, new in zip(defaults, given, strict=True))
    k = checks.integer("arms", k, 1, 100_000)
    d = checks.integer("dim", d, 2 if draw is _with_intercept else 1, MAX_DIM)
    return GLMEnvironment(
        partial(draw, (d,) if name == "trial" else (k, d)),
        dim=d,
        horizon=checks.integer("horizon", t, 1, MAX_HORIZON),
        param_norm=s,
        link="probit" if name == "probit" else "logistic",
        n_arms=k if name == "trial" else None,
        theta=partial(_rare_theta, d) if name == "rare" else None,
        fixed=name in ("fixed", "rare"),
    )


def digits() -> LabelledData:
    """scikit-learn's 1,797 handwritten digits (Alpaydin and Kaynak), as (1, centred pixels)."""
    pixels, labels = extras.require("sklearn.datasets", "demo").load_digits(return_X_y=True)
    return LabelledData(np.insert((pixels - pixels.mean(axis=0)) / 16, 0, 1.0, axis=1), labels)
