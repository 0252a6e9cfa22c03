"""Policies made from, or changed in, their rows. These are for studies and estimators."""

from dataclasses import replace

import numpy as np

from .._model.batches import check_batch
from .._model.history import Counts, History, Table
from .._model.periods import Periods
from .._support.types import ArrayLike, Booleans, Floats, Integers
from ._base import Policy
from ._cohort_bandit import CohortBandit


def fit_afresh(
    policy: CohortBandit,
    features: Floats,
    arms: Integers,
    rewards: Floats,
    cohorts: Integers,
    version: int = 1,
) -> CohortBandit:
    """Give a new `policy` these decisions as its own past, and fit its rule to them.

    The rows come cohort by cohort, and each cohort is a period. A NaN reward is pending.
    """
    count, known = len(rewards), ~np.isnan(rewards)
    blocks = (arms * bool(policy._problem.n_arms)).astype(np.uint16)
    table = Table(
        np.ascontiguousarray(features),
        rewards.copy(),
        np.ones(count),
        blocks,
        np.zeros(count, bool),
    )
    history = History(table, 0, Counts(count, count - int(known.sum()), version))
    epoch = policy._epoch
    if known.any():
        periods = Periods.starting_at((np.flatnonzero(np.diff(cohorts)) + 1).tolist())
        opening = int((cohorts[known] == cohorts[known][0]).sum())
        epoch = policy._learner.next_epoch(
            replace(epoch, periods=periods, opening=opening), history
        )
    policy._install(epoch, history)
    return policy


def select_with_chances(
    policy: Policy, arm_sets: ArrayLike, available: Booleans | None
) -> tuple[Integers, Integers, Integers, Floats]:
    """`select_many`: the ids, arms and versions, and every arm's chance at each turn."""
    parts = []

    def keep(start: int, stop: int) -> None:
        chooser = policy._backend.Chooser(policy._problem, policy._epoch.rule)
        mask = None if available is None else available[start:stop]
        parts.append(
            chooser.probabilities(*check_batch(policy._problem, arm_sets[start:stop], mask))
        )

    made = policy._play(arm_sets, available, after_epoch=keep)
    return made.ids, made.arms, made.versions, np.concatenate(parts).reshape(len(made), -1)


def rewrite(policy: Policy, ids: Integers, rewards: Floats, features: Floats | None = None) -> None:
    """Replace past decisions' rewards, with NaN for none, and perhaps their features.

    The rule takes that in at its next switch.
    """
    history, epoch = policy._history, policy._epoch
    history.rewards[ids] = rewards
    history.counts.pending = int(np.isnan(history.rewards[: history.rounds]).sum())
    if features is not None:
        history.features[ids] = features
        epoch.sample.clear()
