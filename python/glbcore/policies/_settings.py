"""The keywords that all policies share, checked."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

from .. import _checks, _links, _random
from .._limits import MAX_DIM, MAX_ENTRIES, MAX_HORIZON, MAX_MODELS, MAX_RIDGE, MIN_RIDGE
from .._links import Link
from .._rules import Problem
from .._types import record

Constants = TypeVar("Constants", bound=Any)


@record
class Settings:
    """As the user gave them, but for the link and the seed, which are resolved."""

    dim: int
    horizon: int | None
    link: Link
    param_norm: float | None
    kappa: float | None
    delta: float
    exploration: float
    ridge: float | None
    n_arms: int | None
    min_probability: float
    seed: int

    @staticmethod
    def check(given: Mapping[str, Any]) -> "Settings":
        """From a constructor's arguments, which may hold others too."""

        def optional(name: str, check: Any, low: float, high: float) -> Any:
            return None if given[name] is None else check(name, given[name], low, high)

        dim = _checks.integer("dim", given["dim"], 1, MAX_DIM)
        n_arms = optional("n_arms", _checks.integer, 1, MAX_MODELS)
        if (n_arms or 1) * dim**2 > MAX_ENTRIES:
            raise ValueError(
                f"n_arms={n_arms} and dim={dim} are too large together: n_arms * dim**2 may be at "
                f"most {MAX_ENTRIES:,}; use fewer features, or one model shared by all arms"
            )
        return Settings(
            dim=dim,
            horizon=optional("horizon", _checks.integer, 1, MAX_HORIZON),
            link=_links.resolve(given["link"]),
            param_norm=optional("param_norm", _checks.real, 1e-15, 1e15),
            kappa=optional("kappa", _checks.real, 1e-30, 1e100),
            delta=_checks.real("delta", given["delta"], 1e-100, 0.999),
            exploration=_checks.real("exploration", given["exploration"], 0, 1e15),
            ridge=optional("ridge", _checks.real, MIN_RIDGE, MAX_RIDGE),
            n_arms=n_arms,
            min_probability=_checks.real(
                "min_probability", given["min_probability"], 0, 1 / (n_arms or 1)
            ),
            seed=_random.resolve_seed(given["seed"]),
        )

    @property
    def total_dim(self) -> int:
        """d: the number of parameters."""
        return self.dim * (self.n_arms or 1)

    def problem(self, unit_ball: bool) -> Problem:
        key = _random.key_of(self.seed)
        return Problem(self.dim, self.link, self.n_arms or 0, self.min_probability, unit_ball, key)

    def ridge_or(self, default: float) -> float:
        return self.ridge or min(max(default, MIN_RIDGE), MAX_RIDGE)

    def prior_ridge(self) -> float:
        """The ridge of a Gaussian prior under which ‖θ‖ is about S."""
        link, norm = self.link, self.param_norm
        variance = link._span**2 if norm is None else norm**2 / self.total_dim
        return self.ridge_or(link._noise**2 / variance)

    def bounds(self, user: str) -> tuple[float, float]:
        """S and κ, for a `user` that cannot do without them."""
        if self.param_norm is None:
            raise ValueError(f"{user} needs param_norm, a bound on the length of the parameters")
        return self.param_norm, self.kappa or _links.kappa_on(self.link, self.param_norm)

    def rounds(self, user: str) -> int:
        if self.horizon is None:
            raise ValueError(f"{user} needs horizon, the number of decisions to plan for")
        return self.horizon

    def reward_span(self, user: str) -> float:
        """R."""
        low, high = self.link.reward_range
        if high - low > 1e16:
            raise ValueError(
                f"{user} needs bounded rewards, which the {self.link.name} link does not have; "
                "use the 'practical' preset of RSGLinUCB or BGLinCB"
            )
        return high - low


def override(constants: Constants, changes: Mapping[str, float] | None) -> Constants:
    """Replace single constants of a preset. A constant that the preset lacks is None."""
    changes = {} if changes is None else changes
    if not isinstance(changes, Mapping):
        raise ValueError(f"constants must be a dict of names and numbers, not {changes!r}")
    limits = _limits(constants)
    # Extreme settings can push a preset's own values out of range.
    checked = {
        name: float(min(max(getattr(constants, name), low), high))
        for name, (low, high) in limits.items()
    }
    for name, value in changes.items():
        _checks.choice("each key of constants", name, limits)
        checked[name] = _checks.real(f"constants[{name!r}]", value, *limits[name])
    return replace(constants, **checked)


def overridable(constants: Any) -> dict[str, float]:
    return {name: getattr(constants, name) for name in _limits(constants)}


def _limits(constants: Any) -> dict[str, tuple[float, float]]:
    return {
        field.name: field.metadata["range"]
        for field in fields(constants)
        if "range" in field.metadata and getattr(constants, field.name) is not None
    }
