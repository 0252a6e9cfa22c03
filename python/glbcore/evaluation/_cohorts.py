"""A log whose decisions came in cohorts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._model.extremes import warn_of_extremes
from .._support import alignment, arrays, checks
from .._support.types import ArrayLike, Booleans, Floats
from ._estimate import (
    Estimate,
    tail_of,
)
from ._log import Log, folds_of, for_each_arm, in_rows_of
from ._off_policy import chances_of
from ._order import shuffled
from ._scores import CohortScores
from ._weights import inverse_chances


class CohortLog:
    """Decisions in cohorts. A cohort's chances may depend on earlier rewards, but not on its own.

    Args:
        contexts: (n, dim), or arm sets (n, K, dim).
        arms: The position of each chosen arm.
        rewards: Their rewards. Leave out the rows that have none.
        probabilities: Every arm's chance, (n, K), with NaN for any that was not recorded; or only
            the chosen arm's, (n,) or one number.
        cohorts: A whole number for each row, which rises with time. Rows may come in any order.
        arm_names: One for each of the K arms. By default their positions.
        available: (n, K), whether each person could have had each arm.
        clusters: A label for each row, as for a `Log`.
    """

    def __init__(
        self,
        contexts: ArrayLike,
        arms: ArrayLike,
        rewards: ArrayLike,
        probabilities: ArrayLike,
        cohorts: ArrayLike,
        arm_names: Sequence[str] | None = None,
        *,
        available: ArrayLike | None = None,
        clusters: ArrayLike | None = None,
    ) -> None:
        contexts, arms, rewards, probabilities, cohorts, available, clusters = alignment.aligned(
            contexts=contexts,
            arms=arms,
            rewards=rewards,
            probabilities=probabilities,
            cohorts=cohorts,
            available=available,
            clusters=clusters,
        )
        arms = checks.indices("arms", arms, ("n",))
        each, chances = np.arange(len(arms)), None
        if arrays.ndim(probabilities) == 2:
            probabilities = alignment.by_arm(arm_names, "probabilities", probabilities)
            chances = checks.floats("probabilities", probabilities, (len(arms), "K"))
            checks.within("arms", arms.astype(float), 0, chances.shape[1] - 1, "number them from 0")
            known = np.where(np.isnan(chances), 0, chances)
            checks.within("probabilities", known, 0, 1 + 1e-9, "give probabilities")
            probabilities = chances[each, arms]
            arm_names = list(map(str, range(chances.shape[1]))) if arm_names is None else arm_names
        self._given = log = Log(
            contexts, arms, rewards, probabilities, arm_names, clusters=clusters
        )
        self.arm_names, shape = log.arm_names, (len(log), len(log.arm_names))
        if chances is not None and chances.shape != shape:
            raise ValueError(f"probabilities has {chances.shape[1]} columns for {shape[1]} arms")
        mask = np.ones(shape, bool) if log.available is None else log.available
        if available is not None:
            mask = mask & for_each_arm(log, "available", available, checks.mask)
            if (wrong := ~mask[each, arms]).any():
                raise ValueError(f"available[{wrong.argmax()}] rules out the arm that was chosen")

        numbers = np.unique(checks.indices("cohorts", cohorts, (len(log),)), return_inverse=True)[1]
        order = shuffled(log.contexts, log.rewards, arms, log.probabilities, numbers)
        if (
            log.clusters is not None
        ):  # A cluster's rows stay together, so that halves keep it whole.
            order = order[folds_of(log, len(log))[order].argsort(kind="stable")]
        # Small integers are sorted by radix.
        order = order[
            numbers.astype(np.min_scalar_type(numbers.max()))[order].argsort(kind="stable")
        ]
        recorded = chances is not None and not (np.isnan(chances) & mask).any()
        ordered, mask = log[order], mask.take(order, axis=0)
        inverses = _inverses(ordered, mask, None if chances is None else chances.take(order, 0))
        self._scores = CohortScores(ordered, numbers[order], mask, inverses, recorded, order)

    def __len__(self) -> int:
        return len(self._given)

    def __repr__(self) -> str:
        return (
            f"<CohortLog of {len(self):,} decisions in {self._scores.cohorts.max() + 1:,} cohorts "
            f"among {len(self.arm_names):,} arms, mean reward {self._given.rewards.mean():.4g}>"
        )

    def estimate(
        self,
        target: Any,
        versus: Any = None,
        *,
        where: ArrayLike | None = None,
        confidence: float = 0.95,
        anytime: bool = False,
    ) -> Estimate:
        """The mean reward under `target`, or by how much it exceeds that under `versus`.

        Each is an arm's name or position, a rule, or the arms' probabilities, (K,) or (n, K). The
        estimate is for the people who could have had every arm that they use. A mean weighs all of
        them alike; a difference leans on the cohorts in which both sides had a fair chance.

        Args:
            where: A mask of the rows to consider, which must not depend on their arms or rewards.
            anytime: Give a wider interval, which holds at every look at once.
        """
        first = self._target(target)
        second = None if versus is None else self._target(versus)
        rows = None
        if where is not None:
            where = in_rows_of(self._given, "where", where)
            rows = checks.floats("where", where, (len(self),))[self._scores.order] != 0
        warn_of_extremes("the log", self._given.rewards)
        return self._scores.estimate(first, second, rows, tail_of(confidence), anytime)

    def _target(self, target: Any) -> Floats:
        if isinstance(target, str | int | np.integer):
            return self._given.always(target if isinstance(target, str) else int(target))
        chances = chances_of(self._given, target)
        return chances[0] if arrays.ndim(target) == 1 else chances[self._scores.order]

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Released pickles hold the fields of the scores directly."""
        self._given, self.arm_names = state["_given"], state["arm_names"]
        names = "_log", "_cohorts", "_available", "_inverses", "_recorded", "_order"
        self._scores = state.get("_scores") or CohortScores(*(state[name] for name in names))


def scores_of(log: CohortLog) -> CohortScores:
    return log._scores


def _inverses(log: Log, available: Booleans, chances: Floats | None) -> Floats:
    """One over each arm's chance, guessed where it was not recorded."""
    inverses = np.full(available.shape, np.nan)
    if chances is not None:
        with np.errstate(divide="ignore"):
            np.divide(1, np.where(chances < 1e-30, 0, chances), inverses)
    if (unknown := np.isnan(inverses)).any():
        guess = inverse_chances(log.arms, log.probabilities, available.sum(axis=1))
        inverses = np.where(unknown, guess[:, None], inverses)
    inverses[np.arange(len(log)), log.arms] = 1 / log.probabilities
    return inverses
