import math
from dataclasses import dataclass

from .. import _arm_sets, _backends, _checks, _random
from .._limits import MAX_DESIGN_DIM
from .._links import NAMED
from .._rules import Mixture, Problem, Rule
from .._types import ArrayLike, Floats
from .._warnings import silenced, warn
from ..policies import FrozenRule


@dataclass(frozen=True, eq=False)
class GOptimalDesign:
    """A distribution over arms.

    Attributes:
        weights: The probability of each arm.
        max_variance: The largest xᵀU⁺x over the arms, with U = Σ weight·xxᵀ.
        rank: The arms' rank, which is the least that `max_variance` can be.
    """

    weights: Floats
    max_variance: float
    rank: int


def g_optimal_design(
    arms: ArrayLike, tol: float = 1e-2, *, backend: str = "auto"
) -> GOptimalDesign:
    """Weights on the rows of `arms` whose `max_variance` is at most (1 + tol)·rank."""
    arms = _checks.features("arms", arms, ("K", "dim"))
    if not len(arms):
        raise ValueError("arms is empty; give at least one arm")
    tol = _checks.real("tol", tol, 1e-10, 1e6)
    design = GOptimalDesign(*_backends.resolve(backend).g_optimal_design(arms, tol))
    if design.max_variance > (1 + tol) * design.rank:
        warn(f"g_optimal_design stopped at max_variance={design.max_variance}; raise tol")
    return design


class DistributionalDesign:
    """A rule that explores arm sets like those that `distributional_design` learnt it from.

    Half of the probability follows the set's own G-optimal design. The other half favours the
    arms whose directions are rare across sets.
    """

    def __init__(self, _rule: FrozenRule) -> None:
        self._rule = _rule

    def probabilities(self, arms: ArrayLike) -> Floats:
        return self._rule.probabilities(arms)

    def sample(self, arms: ArrayLike, seed: int | None = None) -> int:
        """The position of one arm. The same seed gives the same draw."""
        return self._rule.select(arms, id=_random.resolve_seed(seed) % 2**63).arm


def distributional_design(
    arm_sets: ArrayLike, ridge: float | None = None, *, backend: str = "auto"
) -> DistributionalDesign:
    """Learn the design of Ruan, Yang and Zhou (arXiv 2007.01980).

    Args:
        arm_sets: An array (n, K, dim), or a list of n arm sets of any sizes.
        ridge: λ. The default, 1/n, suits features of about unit length.
    """
    if isinstance(arm_sets, list | tuple) and len(arm_sets):
        dim = _checks.features("arm_sets[0]", arm_sets[0], ("K", "dim")).shape[1]
    else:
        arm_sets = _checks.features("arm_sets", arm_sets, ("n", "K", "dim"))
        dim = arm_sets.shape[2]
    _checks.integer("the number of features", dim, 1, MAX_DESIGN_DIM)
    problem = Problem(dim, NAMED["identity"])
    batch = _arm_sets.check_batch(problem, arm_sets, None)
    if not batch.n_sets:
        raise ValueError("arm_sets is empty; give at least one arm set")
    ridge = 1 / batch.n_sets if ridge is None else _checks.ridge(ridge)

    exponent = math.log(batch.sizes.max())
    weights, factors = _backends.resolve(backend).learn_mixture(
        batch.features, batch.offsets, None, 1, ridge, exponent, math.log(2)
    )
    rule = Rule(mixture=Mixture(weights, factors, exponent))
    with silenced():  # Any warning about the backend was given just above.
        return DistributionalDesign(FrozenRule(problem, rule, 0, backend))
