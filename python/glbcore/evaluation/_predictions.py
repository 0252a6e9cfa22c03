"""Each row's expected reward under each arm, from a model that has not seen that row."""

from collections.abc import Iterator

import numpy as np

from .. import _tuning as tuning
from .._model.links import family_of
from .._support.limits import MAX_DIM, MAX_ENTRIES
from .._support.types import Floats, Integers
from ..policies import CohortBandit
from ..policies._internal import RuleView, fit_to_cohorts
from ._estimate import link_for, reward_range
from ._log import Log

#: So many stay in the cache.
_ROWS_AT_A_TIME = 8192


class Predictions:
    """For a log whose rows come cohort by cohort, and in random order within each.

    Attributes:
        means: (n, K), from earlier cohorts. A cohort that is larger than all of those together
            also lends each of its halves to the other. Each cohort then sets its own base rate.
        slopes: To what the rewards' variances are in proportion.
    """

    def __init__(self, log: Log, cohorts: Integers) -> None:
        self._log, self._cohorts, self._link = log, cohorts, link_for(log.rewards)
        self._features = _features_of(log)
        z = np.empty((len(log), len(log.arm_names)))
        for train, test in _splits(cohorts):
            if log.clusters is not None:
                train = train[~np.isin(log.clusters[train], log.clusters[test])]
            if len(test):
                fitted = train[:: 1 + len(train) // tuning.MODEL_ROWS]
                z[test[0] : test[-1] + 1] = self._predict(fitted, test)

        family, (low, high) = family_of(self._link), reward_range(log.rewards)
        # An exponential mean that runs away on one row would swamp all the others.
        z = np.minimum(z, np.log(high)) if family.name == "amount" else z
        # A cohort may have only a few clusters, whose arms' effects a base rate would swallow.
        cohorts = cohorts if log.clusters is None else np.zeros_like(cohorts)
        played, counts = z[np.arange(len(log)), log.arms], np.bincount(cohorts)
        shifts = np.zeros(len(counts))
        for _ in range(8):
            at = played + shifts[cohorts]
            slopes = np.bincount(cohorts, family.slope(at))
            pull = tuning.BASE_RATE_ROWS * slopes.sum() / len(log)
            step = (np.bincount(cohorts, log.rewards - family.mean(at)) - pull * shifts) / (
                slopes + pull
            )
            shifts += step if family.name == "identity" else step.clip(-1, 1)
            # Newton's next step would be about the square of this one.
            if family.name == "identity" or np.abs(step).max() < 0.003:
                break
        z += shifts[cohorts, None]
        self.means: Floats = family.mean(z).clip(low, high)
        self.slopes: Floats = family.slope(z)

    def _predict(self, train: Integers, test: Integers) -> Floats:
        log, X, arms = self._log, self._features, self._log.arms[train]
        if X.shape[1:] == (1,):
            return self._by_arm_alone(train)
        shared = X.ndim == 3
        n_arms = None if shared else len(log.arm_names)
        policy = CohortBandit(X.shape[-1], n_arms=n_arms, link=self._link, seed=0)
        played = X[train, arms] if shared else X.take(train, axis=0)
        fit_to_cohorts(policy, played, arms, log.rewards[train], self._cohorts[train])
        rule, tested = RuleView(policy), X[test[0] : test[-1] + 1]
        parts = np.array_split(tested, 1 + len(test) // _ROWS_AT_A_TIME)
        return np.concatenate([rule.predictors(part) for part in parts])

    def _by_arm_alone(self, train: Integers) -> Floats:
        """Without features, effects of cohorts and of arms are fitted in turn, from counts."""
        log, (low, high) = self._log, reward_range(self._log.rewards)
        shape = self._cohorts[-1] + 1, len(log.arm_names)
        cells, rewards = self._cohorts[train] * shape[1] + log.arms[train], log.rewards[train]
        counts, totals = (
            np.bincount(cells, each, shape[0] * shape[1]).reshape(shape) for each in (None, rewards)
        )
        effects = np.zeros(shape[1])
        for _ in range(5):
            bases = (totals.sum(axis=1) - counts @ effects) / np.maximum(counts.sum(axis=1), 1)
            effects = totals.sum(axis=0) - bases @ counts
            effects /= counts.sum(axis=0) + tuning.BASE_RATE_ROWS
        overall = (rewards.sum() + (low + high) / 2) / (len(train) + 1)
        means = overall + effects.clip(0.95 * (low - overall), 0.95 * (high - overall))
        if self._link == "logistic":
            return np.log(means / (1 - means))
        return family_of(self._link).inverse(means)


def _features_of(log: Log) -> Floats:
    """With an intercept. Where they are too many for a model per arm, only that."""
    X, ones = log.contexts, np.ones((*log.contexts.shape[:-1], 1))
    dim, blocks = X.shape[-1] + 1, 1 if X.ndim == 3 else len(log.arm_names)
    if dim > MAX_DIM or blocks * dim**2 > MAX_ENTRIES:
        return ones
    return X if (X[..., 0] == 1).all() else np.concatenate([ones, X], axis=-1)


def _splits(cohorts: Integers) -> Iterator[tuple[Integers, Integers]]:
    """Pairs of rows to fit and consecutive rows to predict."""
    ends, start = np.bincount(cohorts).cumsum(), 0
    while start < len(cohorts):
        end = int(ends[ends.searchsorted(start, "right")])
        if end > 2 * start:
            middle = (start + end) // 2
            yield np.arange(middle), np.arange(middle, end)
            yield np.r_[:start, middle:end], np.arange(start, middle)
        else:
            end = max(end, int(ends[ends.searchsorted(tuning.MODEL_GROWTH * start, "right") - 1]))
            yield np.arange(start), np.arange(start, end)
        start = end
