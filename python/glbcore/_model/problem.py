"""The shape of a bandit problem."""

from dataclasses import dataclass
from functools import cached_property

from .._support.limits import MAX_ARMS
from .decisions import Decision
from .families import Family


@dataclass(repr=False)
class Problem:
    """What stays the same over a policy's life."""

    dim: int
    link: Family
    #: Zero for a shared model.
    n_arms: int = 0
    #: The least probability of an available arm.
    floor: float = 0.0
    #: Whether features must have length at most one.
    unit_ball: bool = False
    key: int = 0

    decision_type = Decision

    @cached_property
    def blocks(self) -> int:
        return self.n_arms or 1

    @cached_property
    def total_dim(self) -> int:
        return self.blocks * self.dim

    @cached_property
    def max_arms(self) -> int:
        return int(min(MAX_ARMS, (1 + 1e-12) / max(self.floor, 1e-300)))
