"""Link functions: how the mean reward depends on z = x·θ."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from . import _checks
from ._limits import MAX_REWARD
from ._types import ArrayLike, Floats

Function = Callable[[Any], Any]

# As in the core: tails stop shrinking at about 1e-100, and the Poisson slope at about 1e30.
_LEAST_EXPONENT = -230.0
_POISSON_CAP = 69.0


class Link:
    """An increasing mean function μ. A reward r at z = x·θ has the loss b(z) − r·z, where b′ = μ.

    The names "logistic", "probit", "identity" and "poisson" stand for the built-in links, and
    `Link.binomial` and `Link.identity` make others. A link made of your own functions, which
    must work elementwise on arrays, runs on the NumPy backend.

    Args:
        mean: μ.
        slope: μ′.
        integral: b, with any constant.
        reward_range: The least and the greatest reward.
        name: For messages.
    """

    #: The core's number for this family of links; negative if it has none.
    _family = -1
    _trials = 1.0
    #: The standard deviation of a reward, over the square root of the slope.
    _noise = 1.0
    #: The size of z that is plausible when nothing is known.
    _span = 1.0

    def __init__(
        self,
        mean: Function,
        slope: Function,
        integral: Function,
        *,
        reward_range: tuple[float, float] = (0.0, 1.0),
        name: str = "custom",
    ) -> None:
        self._functions = mean, slope, integral
        self._describe(name, *_checks.floats("reward_range", reward_range, (2,)))
        self._check_derivatives()

    @staticmethod
    def binomial(trials: int) -> "Link":
        """The number of successes in `trials` logistic draws."""
        return _Logistic(_checks.integer("trials", trials, 1, 10**9))

    @staticmethod
    def identity(low: float = 0.0, high: float = 1.0) -> "Link":
        """A linear model for rewards from `low` to `high`."""
        return _Identity(
            _checks.real("low", low, -MAX_REWARD, MAX_REWARD),
            _checks.real("high", high, -MAX_REWARD, MAX_REWARD),
        )

    @property
    def name(self) -> str:
        return self._name

    @property
    def reward_range(self) -> tuple[float, float]:
        return self._range

    @property
    def _is_custom(self) -> bool:
        return self._family < 0

    def mean(self, z: ArrayLike) -> Any:
        return self._call(0, z)

    def slope(self, z: ArrayLike) -> Any:
        return self._call(1, z)

    def __repr__(self) -> str:
        return f"<Link {self.name}, rewards in [{self._range[0]:g}, {self._range[1]:g}]>"

    def __reduce_ex__(self, protocol: Any) -> Any:
        """Built-in links pickle as the calls that make them, which later releases keep."""
        if self._is_custom:
            return super().__reduce_ex__(protocol)
        if self.name == "identity":
            return Link.identity, self.reward_range
        return (
            (Link.binomial, (self._trials,)) if self.name == "binomial" else (resolve, (self.name,))
        )

    def _terms(self, z: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats]:
        """The loss and its first two derivatives in z."""
        return self._call(2, z) - y * z, self.mean(z) - y, self.slope(z)

    def _rewards(self, name: str, value: ArrayLike, shape: _checks.Shape) -> Floats:
        remedy = f"rescale it, or choose another link than {self.name!r}"
        return _checks.within(name, _checks.floats(name, value, shape), *self._accepted, remedy)

    def _describe(self, name: str, low: float, high: float) -> None:
        if not low < high:
            raise ValueError(f"the range of rewards must run upwards, not from {low} to {high}")
        self._name = name
        self._range = float(low), float(high)
        self._accepted = max(float(low), -MAX_REWARD), min(float(high), MAX_REWARD)

    def _call(self, which: int, z: ArrayLike) -> Any:
        values = np.asarray(z, dtype=np.float64)
        return self._functions[which](values) + np.zeros_like(values)

    def _check_derivatives(self) -> None:
        z, step = np.array([-0.9, -0.2, 0.4, 1.1]), 1e-5
        for which, name, derivative in (2, "mean", self.mean), (0, "slope", self.slope):
            estimate = (self._call(which, z + step) - self._call(which, z - step)) / (2 * step)
            if not np.allclose(derivative(z), estimate, rtol=1e-3, atol=1e-6):
                raise ValueError(
                    f"{name} is not the derivative of {'integral' if which else 'mean'}: at "
                    f"z = {z} it gives {derivative(z)}, and differences give {estimate}"
                )
        if (self.slope(z) < 0).any():
            raise ValueError("mean must be increasing, but slope is negative near zero")


def _mirror(
    z: Floats, y: Floats | float, top: float, integral: Floats, mean: Floats, slope: Floats
) -> tuple[Floats, Floats, Floats]:
    """Terms of a link with μ(z) + μ(−z) = top, from its values at −|z|, where they are accurate."""
    upper = z > 0
    limit = top * upper - y
    return limit * z + integral, limit + np.where(upper, -mean, mean), slope


class _Logistic(Link):
    _family = 0

    def __init__(self, trials: int = 1) -> None:
        self._trials = float(trials)
        self._describe("logistic" if trials == 1 else "binomial", 0, trials)

    def mean(self, z: ArrayLike) -> Any:
        return self._trials / (1.0 + np.exp(np.minimum(np.negative(z, dtype=float), 700.0)))

    def slope(self, z: ArrayLike) -> Any:
        tail = np.exp(np.maximum(-np.abs(z, dtype=float), _LEAST_EXPONENT))
        return self._trials * tail / (1.0 + tail) ** 2

    def _terms(self, z: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats]:
        tail = np.exp(np.maximum(-np.abs(z), _LEAST_EXPONENT))
        upper = 1.0 / (1.0 + tail)
        mean = self._trials * tail * upper
        return _mirror(z, y, self._trials, self._trials * np.log1p(tail), mean, mean * upper)


class _Probit(Link):
    """b(z) = z·Φ(z) + φ(z): a quasi-likelihood, not the probit likelihood."""

    _family = 1
    _noise = 0.8  # At z = 0, where it is greatest.

    def __init__(self) -> None:
        self._describe("probit", 0, 1)

    def mean(self, z: ArrayLike) -> Any:
        scaled = np.multiply(z, -math.sqrt(0.5), dtype=float)  # NumPy has no error function.
        tails = np.fromiter(map(math.erfc, scaled.ravel().tolist()), np.float64, scaled.size)
        return 0.5 * tails.reshape(scaled.shape)

    def slope(self, z: ArrayLike) -> Any:
        exponent = np.maximum(-0.5 * np.square(z, dtype=float), _LEAST_EXPONENT)
        return np.exp(exponent) / math.sqrt(2 * math.pi)

    def _terms(self, z: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats]:
        size = np.minimum(np.abs(z), math.sqrt(-2 * _LEAST_EXPONENT))
        mean, density = self.mean(-size), self.slope(size)
        return _mirror(z, y, 1.0, density - size * mean, mean, density)


class _Identity(Link):
    _family = 2

    def __init__(self, low: float = 0.0, high: float = 1.0) -> None:
        self._describe("identity", low, high)
        self._noise = (high - low) / 2
        self._span = max(abs(low), abs(high))

    def mean(self, z: ArrayLike) -> Any:
        return np.multiply(z, 1.0, dtype=float)

    def slope(self, z: ArrayLike) -> Any:
        return np.ones(np.shape(z))[()]

    def _terms(self, z: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats]:
        return z * (0.5 * z - y), z - y, np.ones_like(z)


class _Poisson(Link):
    _family = 3

    def __init__(self) -> None:
        self._describe("poisson", 0, math.inf)

    def mean(self, z: ArrayLike) -> Any:
        return np.exp(np.minimum(z, _POISSON_CAP, dtype=float))

    def slope(self, z: ArrayLike) -> Any:
        return self.mean(np.maximum(z, _LEAST_EXPONENT))

    def _terms(self, z: Floats, y: Floats | float) -> tuple[Floats, Floats, Floats]:
        mean = np.exp(np.maximum(z, _LEAST_EXPONENT))
        return mean - y * z, mean - y, np.minimum(mean, math.exp(_POISSON_CAP))


NAMED: dict[str, Link] = {
    "logistic": _Logistic(),
    "probit": _Probit(),
    "identity": _Identity(),
    "poisson": _Poisson(),
}


def resolve(link: str | Link) -> Link:
    return link if isinstance(link, Link) else NAMED[_checks.choice("link", link, NAMED)]


def kappa_on(link: Link, param_norm: float) -> float:
    """κ: one over the link's least slope on [−S, S]."""
    least = np.min(link.slope(np.linspace(-param_norm, param_norm, 257)))
    return 1.0 / max(float(least), 1e-100)
