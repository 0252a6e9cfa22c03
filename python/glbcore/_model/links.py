"""Link functions: how the mean reward depends on z = x·θ."""

from typing import Any

from .._support import checks
from .._support.limits import MAX_REWARD
from .._support.pickles import reduced
from .._support.types import ArrayLike
from .families import NAMED, Custom, Family, Function, Identity, Logistic


class Link:
    """An increasing mean function μ. A reward r at z = x·θ has the loss b(z) − r·z, where b′ = μ.

    The names "logistic", "probit", "identity", "poisson" and "amount" stand for the built-in
    links, and `Link.binomial` and `Link.identity` make others. A link made of your own functions,
    which must work elementwise on arrays, runs on the NumPy backend.

    Args:
        mean: μ.
        slope: μ′.
        integral: b, with any constant.
        reward_range: The least and the greatest reward.
        name: For messages.
    """

    def __init__(
        self,
        mean: Function,
        slope: Function,
        integral: Function,
        *,
        reward_range: tuple[float, float] = (0.0, 1.0),
        name: str = "custom",
    ) -> None:
        low, high = checks.floats("reward_range", reward_range, (2,))
        family = Custom(name, low, high, mean, slope, integral)
        family.check_derivatives()
        self._family: Family = family

    @staticmethod
    def binomial(trials: int) -> "Link":
        """The number of successes in `trials` logistic draws."""
        return link_of(Logistic(checks.integer("trials", trials, 1, 10**9)))

    @staticmethod
    def identity(low: float = 0.0, high: float = 1.0) -> "Link":
        """A linear model for rewards from `low` to `high`."""
        low = checks.real("low", low, -MAX_REWARD, MAX_REWARD)
        return link_of(Identity(low, checks.real("high", high, -MAX_REWARD, MAX_REWARD)))

    @property
    def name(self) -> str:
        return self._family.name

    @property
    def reward_range(self) -> tuple[float, float]:
        return self._family.reward_range

    def mean(self, z: ArrayLike) -> Any:
        return self._family.mean(z)

    def slope(self, z: ArrayLike) -> Any:
        return self._family.slope(z)

    def __repr__(self) -> str:
        low, high = self.reward_range
        return f"<Link {self.name}, rewards in [{low:g}, {high:g}]>"

    def __reduce__(self) -> tuple[Any, ...]:
        functions = self._family.functions if isinstance(self._family, Custom) else ()
        return reduced("link", self.name, *self.reward_range, *functions)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """For released pickles, which hold the attributes of a link of the user's functions."""
        name, (low, high) = state["_name"], state["_range"]
        self._family = Custom(name, low, high, *state["_functions"])


def family_of(link: str | Link) -> Family:
    return link._family if isinstance(link, Link) else NAMED[checks.choice("link", link, NAMED)]


def link_of(family: Family) -> Link:
    link = Link.__new__(Link)
    link._family = family
    return link


def resolve(link: str | Link) -> Link:
    """Released pickles name this function."""
    return link_of(family_of(link))


def rebuild(name: str, low: float, high: float, *functions: Function) -> Link:
    if functions:
        return link_of(Custom(name, low, high, *functions))
    if name == "identity":
        return Link.identity(low, high)
    return Link.binomial(int(high)) if name == "binomial" else resolve(name)
