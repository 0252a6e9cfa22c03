"""The keywords that all policies share, checked."""

import numbers
from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from .. import _backends
from .._model.links import Link, family_of
from .._model.memory import Memory
from .._model.problem import Problem
from .._support import checks, randomness
from .._support.limits import MAX_DIM, MAX_ENTRIES, MAX_HORIZON, MAX_MODELS, MAX_RIDGE, MIN_RIDGE

Constants = TypeVar("Constants", bound=Any)


class Settings:
    """As the user gave them, but for the link, the seed and the backend, which are resolved."""

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None,
        link: str | Link,
        exploration: float,
        n_arms: int | None,
        min_probability: float,
        seed: int | None,
        backend: str,
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        ridge: float | None = None,
        unit_ball: bool = False,
        memory: Memory | None = None,
        cap_outliers: bool = False,
        revisit: bool = False,
    ) -> None:
        if isinstance(dim, numbers.Integral) and int(dim) > MAX_DIM:
            raise ValueError(
                f"dim must be a whole number from 1 to {MAX_DIM:,}, not {dim:,}, since a "
                "policy holds and factors a dim × dim matrix even for sparse rows; merge rare "
                "categories, or hash them into fewer columns"
            )
        dim = checks.integer("dim", dim, 1, MAX_DIM)
        n_arms = checks.optional(checks.integer, "n_arms", n_arms, 1, MAX_MODELS)
        if (n_arms or 1) * dim**2 > MAX_ENTRIES:
            raise ValueError(
                f"n_arms={n_arms} and dim={dim} are too large together: n_arms * dim**2 may be at "
                f"most {MAX_ENTRIES:,}; use fewer features, or one model shared by all arms"
            )
        self.horizon = checks.optional(checks.integer, "horizon", horizon, 1, MAX_HORIZON)
        self.link = family_of(link)
        self.param_norm = checks.optional(checks.real, "param_norm", param_norm, 1e-15, 1e15)
        self.kappa = checks.optional(checks.real, "kappa", kappa, 1e-30, 1e100)
        self.delta = checks.real("delta", delta, 1e-100, 0.999)
        self.exploration = checks.real("exploration", exploration, 0, 1e15)
        self.ridge = checks.optional(checks.real, "ridge", ridge, MIN_RIDGE, MAX_RIDGE)
        floor = checks.real("min_probability", min_probability, 0, 1 / (n_arms or 1))
        self.seed = randomness.resolve_seed(seed)
        key = randomness.key_of(self.seed)
        self.problem = Problem(dim, self.link, n_arms or 0, floor, unit_ball, key)
        self.memory = memory or Memory()
        self.cap_outliers = _flag("cap_outliers", cap_outliers)
        self.revisit = _flag("revisit", revisit)
        self.backend, self.backend_name = _backends.resolve(backend, self.link), backend

    def keywords(self) -> dict[str, Any]:
        """For saving: those that the problem does not hold."""
        memory = self.memory._asdict() if self.memory.max_rows else {}
        return {
            "horizon": self.horizon,
            "exploration": self.exploration,
            "seed": self.seed,
        } | memory

    def paper_keywords(self) -> dict[str, Any]:
        """The same, with the paper's S, κ and δ."""
        return self.keywords() | {
            "param_norm": self.param_norm,
            "kappa": self.kappa,
            "delta": self.delta,
        }

    def safeguards(self) -> dict[str, Any]:
        """For saving: the keywords that the baselines do not have."""
        return {"cap_outliers": self.cap_outliers, "revisit": self.revisit}

    @property
    def total_dim(self) -> int:
        """d: the number of parameters."""
        return self.problem.total_dim

    def ridge_or(self, default: float) -> float:
        return self.ridge or min(max(default, MIN_RIDGE), MAX_RIDGE)

    def bounds(self, user: str) -> tuple[float, float]:
        """S and κ, for a `user` that cannot do without them."""
        if self.param_norm is None:
            raise ValueError(f"{user} needs param_norm, a bound on the length of the parameters")
        return self.param_norm, self.kappa or self.link.kappa(self.param_norm)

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


def _flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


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
        checks.choice("each key of constants", name, limits)
        checked[name] = checks.real(f"constants[{name!r}]", value, *limits[name])
    return replace(constants, **checked)


def overridable(constants: Any) -> dict[str, float]:
    return {name: getattr(constants, name) for name in _limits(constants)}


def _limits(constants: Any) -> dict[str, tuple[float, float]]:
    return {
        field.name: field.metadata["range"]
        for field in fields(constants)
        if "range" in field.metadata and getattr(constants, field.name) is not None
    }
