"""Sources of arm sets and rewards. They stream, so no horizon is too long for memory."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._model import links
from .._model.links import Link
from .._support import alignment, checks
from .._support.limits import MAX_DIM, MAX_HORIZON, MAX_MODELS
from .._support.types import ArrayLike, Floats, Integers

# The most rounds, and the most numbers, that are drawn at once.
_CHUNK = 1000
_CHUNK_VALUES = 2_000_000


class Rounds(NamedTuple):
    """Consecutive rounds: what `Policy.run` takes, and each arm's expected reward."""

    arm_sets: Floats
    rewards: Floats
    means: Floats

    def __repr__(self) -> str:
        rounds, arms = np.shape(self.means)
        return f"<{rounds:,} Rounds of {arms:,} arms, dim={np.shape(self.arm_sets)[-1]}>"


class Kappas(NamedTuple):
    """The paper's measures of non-linearity, over the arm sets of one run.

    Attributes:
        kappa: κ, one over the least slope of any arm.
        kappa_star: κ*, one over the greatest slope of a best arm.
        kappa_hat: κ̂, one over the mean slope of the best arms.
    """

    kappa: float
    kappa_star: float
    kappa_hat: float


class Environment(ABC):
    """Subclass this for an environment that is neither a GLM nor a labelled data set.

    Attributes:
        settings: The keywords that a policy needs here, at least `dim` and `horizon`.
    """

    settings: dict[str, Any]

    @abstractmethod
    def stream(self, seed: int) -> Iterator[Rounds]:
        """All the rounds up to the horizon, the same for the same seed."""

    def kappas(self, seed: int) -> Kappas:
        """NaN where there is no true model."""
        return Kappas(math.nan, math.nan, math.nan)

    def __repr__(self) -> str:
        settings = (f"{key}={value!r}" for key, value in getattr(self, "settings", {}).items())
        return f"<{type(self).__name__} {', '.join(settings)}>"


class GLMEnvironment(Environment):
    """Rewards with the mean μ(x·θ*).

    Args:
        arms: `arms(rng, rounds)` gives the arm sets (n, K, dim) for an array of n round numbers;
            with `n_arms`, the contexts (n, dim).
        theta: θ*, or `theta(rng)` to draw it. By default, uniform on the sphere of radius
            `param_norm`.
        fixed: Draw one arm set and repeat it.
        noise: `noise(rng, means)` draws the rewards. By default they follow the link's own
            distribution or, where it has none, take the two ends of its range.
    """

    def __init__(
        self,
        arms: Callable[[np.random.Generator, Integers], ArrayLike],
        *,
        dim: int,
        horizon: int,
        param_norm: float,
        link: str | Link = "logistic",
        n_arms: int | None = None,
        theta: ArrayLike | None = None,
        fixed: bool = False,
        noise: Callable[[np.random.Generator, Floats], ArrayLike] | None = None,
    ) -> None:
        self._link = links.resolve(link)
        self._arms, self._theta, self._fixed, self._noise = arms, theta, fixed, noise
        self.settings = {
            "dim": checks.integer("dim", dim, 1, MAX_DIM),
            "horizon": checks.integer("horizon", horizon, 1, MAX_HORIZON),
            "param_norm": checks.real("param_norm", param_norm, 1e-15, 1e15),
            "link": link,
        }
        self._shape: tuple[int, ...] = (self.settings["dim"],)
        if n_arms is not None:
            self.settings["n_arms"] = checks.integer("n_arms", n_arms, 1, MAX_MODELS)
            self._shape = (self.settings["n_arms"], *self._shape)

    def theta(self, seed: int) -> Floats:
        """θ* for this seed, shaped like a policy's `theta`."""
        rng = np.random.default_rng([seed, 0])
        if self._theta is None:
            return self.settings["param_norm"] * sphere(rng, math.prod(self._shape)).reshape(
                self._shape
            )
        value = self._theta(rng) if callable(self._theta) else self._theta
        return checks.features("theta", value, self._shape)

    def stream(self, seed: int) -> Iterator[Rounds]:
        rng = np.random.default_rng([seed, 2])
        for arm_sets, z, count in self._chunks(seed):
            means = np.broadcast_to(self._link.mean(z), (len(arm_sets), z.shape[1]))
            rewards = checks.floats("rewards", (self._noise or self._draw)(rng, means), means.shape)
            yield Rounds(arm_sets[:count], rewards[:count], means[:count])

    def kappas(self, seed: int) -> Kappas:
        least, greatest, total = math.inf, 0.0, 0.0
        for _, z, count in self._chunks(seed):
            best = self._link.slope(z[:count].max(axis=1))
            least = min(least, self._link.slope(z[:count]).min())
            greatest, total = max(greatest, best.max()), total + best.mean() * count
        return Kappas(
            1 / float(least), 1 / float(greatest), self.settings["horizon"] / float(total)
        )

    def _chunks(self, seed: int) -> Iterator[tuple[Floats, Floats, int]]:
        """Arm sets, their x·θ* (one row if fixed), and how many lie within the horizon."""
        rng, theta = np.random.default_rng([seed, 1]), self.theta(seed)
        horizon, dim = self.settings["horizon"], self.settings["dim"]

        def draw(source: np.random.Generator, start: int, count: int) -> Floats:
            shape = (count, "K", dim) if theta.ndim == 1 else (count, dim)
            arm_sets = self._arms(source, np.arange(start, start + count))
            return checks.features("arms(rng, rounds)", arm_sets, shape)

        # Whole chunks are always drawn, so a shorter horizon sees the start of a longer one.
        first = draw(np.random.default_rng([seed, 1]), 0, 1)
        size = min(_CHUNK, 1 + _CHUNK_VALUES // max(first.size, 1))
        repeated = np.repeat(first, size, axis=0) if self._fixed else None
        for start in range(0, horizon, size):
            arm_sets = draw(rng, start, size) if repeated is None else repeated
            yield (
                arm_sets,
                (first if self._fixed else arm_sets) @ theta.T,
                min(size, horizon - start),
            )

    def _draw(self, rng: np.random.Generator, means: Floats) -> ArrayLike:
        low, high = self._link.reward_range
        if links.family_of(self._link).trials > 1:
            return rng.binomial(int(high), means / high)
        if math.isinf(high - low):
            return rng.poisson(means)
        return np.where(rng.random((len(means), 1)) < (means - low) / (high - low), high, low)


class LabelledData(Environment):
    """One shuffled pass over a classification data set, with a model for each label.

    The right label earns 1 and the others 0, so regret counts the mistakes.

    Attributes:
        labels: The label that each arm stands for.
    """

    def __init__(self, features: ArrayLike, labels: ArrayLike) -> None:
        features, labels = alignment.aligned(features=features, labels=labels)
        checks.unmasked("labels", labels)
        self._features = checks.features("features", features, ("n", "dim")).copy()
        count, dim = self._features.shape
        if np.shape(labels) != (count,) or not count:
            raise ValueError(
                f"labels has shape {np.shape(labels)}; give one for each of the {count} rows of "
                "features, and at least one"
            )
        self.labels, self._right = np.unique(np.asarray(labels), return_inverse=True)
        self.settings = {"dim": dim, "horizon": count, "n_arms": len(self.labels)}

    def stream(self, seed: int) -> Iterator[Rounds]:
        order = np.random.default_rng(seed).permutation(len(self._right))
        for start in range(0, len(order), _CHUNK):
            rows = order[start : start + _CHUNK]
            rewards = (self._right[rows, None] == np.arange(len(self.labels))).astype(float)
            yield Rounds(self._features[rows], rewards, rewards)


def sphere(rng: np.random.Generator, *shape: int) -> Floats:
    """Vectors, along the last axis, that are uniform on the unit sphere."""
    vectors = rng.standard_normal(shape)
    vectors /= np.sqrt(np.einsum("...i,...i", vectors, vectors))[..., None]
    return vectors


def ball(rng: np.random.Generator, *shape: int) -> Floats:
    """Likewise, in the unit ball."""
    vectors = sphere(rng, *shape)
    vectors *= rng.random((*shape[:-1], 1)) ** (1 / shape[-1])
    return vectors
