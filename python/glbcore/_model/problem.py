"""The shape of a bandit problem."""

from dataclasses import dataclass

from .._support.limits import MAX_ARMS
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

    def __post_init__(self) -> None:
        self.blocks = self.n_arms or 1
        self.total_dim = self.blocks * self.dim
        self.max_arms = int(min(MAX_ARMS, (1 + 1e-12) / max(self.floor, 1e-300)))
