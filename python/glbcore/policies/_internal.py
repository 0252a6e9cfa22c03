"""What studies, evaluation and the benchmarks may do with a policy, beyond its public calls.

They import nothing else that is private to this package. Users must not rely on any of it.
"""

from typing import Any

import numpy as np

from .. import _backends
from .._algorithms.cohort import CohortLearner
from .._backends.interface import Backend
from .._backends.numpy.maillard import maillard_chances, net_gaps
from .._estimation.mixed_equations import ItemRows
from .._estimation.mixed_model import Groups
from .._estimation.mixed_summary import ITEM_COLUMNS, MixedSummary, slots_of
from .._model.epoch import BatchEpoch
from .._model.history import History
from .._model.rules import Bound, ItemEffects, Objective
from .._support.types import ArrayLike, Booleans, Floats, Integers
from ._base import Policy
from ._cohort_bandit import CohortBandit
from ._driver import exclusive
from ._engine import Engine, Move
from ._frozen import FrozenRule
from ._load import from_bytes
from ._savable import to_bytes

__all__ = [
    "ITEM_COLUMNS",
    "Engine",
    "Groups",
    "ItemRows",
    "MixedSummary",
    "Move",
    "RuleView",
    "backend_of",
    "contents_of",
    "fit_to_cohorts",
    "from_bytes",
    "pickled",
    "replace_rows",
    "restore_mixed",
    "select_with_chances",
    "slots_of",
    "switch_if_due",
    "to_bytes",
]


class RuleView:
    """A frozen rule, or a policy's current one, opened for reading."""

    def __init__(self, source: Policy | FrozenRule) -> None:
        self.frozen = frozen = source.freeze() if isinstance(source, Policy) else source
        self.problem, self.rule, self.names = frozen._problem, frozen._rule, frozen._names

    def predictors(self, arm_sets: Floats) -> Floats:
        """x·θ for each set and arm, (n, K). It is zero before the first fit."""
        bound = self.rule.main_bound or Bound.prior(self.problem, 1.0, 0.0)
        return bound.predictors(self.rule.seen(arm_sets))

    def best_arms(self, arm_sets: Floats, available: Booleans, objective: Objective) -> Integers:
        """For each set, the available arm with the best expected net reward."""
        z, (sign, costs) = self.predictors(arm_sets), objective
        # Without costs, x·θ keeps apart the arms whose means round to the same number.
        net = sign * (self.problem.link.mean(z) if costs.any() else z) - costs
        return np.where(available, net, -np.inf).argmax(axis=1)

    def probabilities(self, arm_sets: Floats, available: Booleans, objective: Objective) -> Floats:
        """The chances of a `CohortBandit` without a floor, when it aims at this objective."""
        bound = self.rule.maillard
        if bound is None or (objective.sign > 0 and not np.ptp(objective.costs)):
            return self.frozen.probabilities_many(arm_sets, available)
        gaps = net_gaps(bound, self.problem.link, self.rule.seen(arm_sets), available, objective)
        return maillard_chances(*gaps, bound.width[0])


def fit_to_cohorts(
    policy: CohortBandit,
    features: Floats,
    arms: Integers,
    rewards: Floats,
    cohorts: Integers,
    version: int = 1,
) -> CohortBandit:
    """Give a new `policy` these decisions as its own past, and fit its rule to them.

    The rows come cohort by cohort. A NaN reward is pending.
    """
    assert isinstance(policy._learner, CohortLearner)
    history = History.of_decisions(features, arms * bool(policy._problem.n_arms), rewards, version)
    policy._install(policy._learner.fitted_to(history, cohorts), history)
    return policy


def select_with_chances(
    policy: Policy, arm_sets: ArrayLike, available: Booleans | None
) -> tuple[Integers, Integers, Integers, Floats]:
    """`select_many`: the ids, arms and versions, and every arm's chance at each turn."""
    parts = []

    def keep(start: int, stop: int) -> None:
        mask = None if available is None else available[start:stop]
        parts.append(policy.freeze().probabilities_many(arm_sets[start:stop], mask))

    made = policy._play(arm_sets, available, after_epoch=keep)
    return made.ids, made.arms, made.versions, np.concatenate(parts)


def backend_of(source: Policy | FrozenRule) -> Backend:
    return _backends.resolve(source._backend_name, source._problem.link)


def contents_of(source: Engine | FrozenRule) -> tuple[dict[str, Any], dict[str, Any]]:
    """The header and the arrays of its file, without what only a mixed model has."""
    if isinstance(source, FrozenRule):
        return source._contents()
    history = source.history.without_discarded()
    if isinstance(history.archive.summary, MixedSummary):
        history = history.with_archive(summary=None)
    return source._contents(history)


def restore_mixed(target: Policy | FrozenRule, effects: ItemEffects | None, **archive: Any) -> None:
    """Give a loaded policy or rule what `contents_of` left out."""
    rule = target._rule if isinstance(target, FrozenRule) else target._epoch.rule
    for bound in filter(None, (rule.main_bound, *rule.eliminations)):
        bound.effects = effects
    if isinstance(target, Policy):
        target._install(target._epoch, target._history.with_archive(**archive))


def pickled(source: Policy | FrozenRule, data: bytes) -> tuple[Any, ...]:
    """What `__reduce__` returns for a file that needs the backend and the link of `source`."""
    return source._pickled(data)


def replace_rows(
    policy: Policy, ids: Integers, rewards: Floats, features: Floats | None = None
) -> None:
    """Replace past decisions' rewards, with NaN for none, and perhaps their features.

    The rule takes that in at its next switch.
    """
    history = policy._history
    history.rewards[ids] = rewards
    history.counts.pending = int(np.isnan(history.rewards[: history.rounds]).sum())
    if features is not None:
        assert isinstance(history.features, np.ndarray)
        history.features[ids] = features
        if isinstance(policy._epoch, BatchEpoch):
            policy._epoch.sample.clear()


@exclusive
def switch_if_due(policy: Policy) -> None:
    """What the next decision would do first. Unlike `refresh`, it never brings a switch forward."""
    policy._switch_if_due()
