"""Intervals that hold although each cohort's chances depended on the cohorts before it.

Each row has a doubly robust score, whose mean in a cohort is unbiased given the past. The cohorts'
means are combined with weights that the chances alone fix, so that the sum is close to normal
(batched least squares: Zhang, Janson and Murphy, arXiv 2002.03217).
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._support import checks
from .._support.types import ArrayLike, Booleans, Floats, Integers
from ._estimate import (
    Estimate,
    anytime_multiple,
    is_binary,
    moved,
    normal_multiple,
    reward_range,
    tail_of,
    unsupported,
)
from ._log import Log
from ._off_policy import chances_of
from ._order import shuffled
from ._predictions import Predictions
from ._weights import departure, expected_square, inverse_chances, overdrawn_arm

#: An arm's noise is pulled towards that of all arms by this many rows' worth of information.
_NOISE_ROWS = 10
#: A sum this much smaller than its terms is only their rounding.
_ROUNDING = 1e-14
_NO_CHANCE = (
    "some people had no chance of an arm that this needs, so the log cannot say what it would have "
    "done for them; keep min_probability above 0"
)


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
    ) -> None:
        arms = checks.indices("arms", arms, ("n",))
        each, chances = np.arange(len(arms)), None
        if np.ndim(probabilities) == 2:
            chances = checks.floats("probabilities", probabilities, (len(arms), "K"))
            checks.within("arms", arms.astype(float), 0, chances.shape[1] - 1, "number them from 0")
            known = np.where(np.isnan(chances), 0, chances)
            checks.within("probabilities", known, 0, 1 + 1e-9, "give probabilities")
            probabilities = chances[each, arms]
            arm_names = list(map(str, range(chances.shape[1]))) if arm_names is None else arm_names
        self._given = log = Log(contexts, arms, rewards, probabilities, arm_names)
        self.arm_names, shape = log.arm_names, (len(log), len(log.arm_names))
        if chances is not None and chances.shape != shape:
            raise ValueError(f"probabilities has {chances.shape[1]} columns for {shape[1]} arms")
        mask = np.ones(shape, bool)
        if available is not None:
            mask = checks.mask("available", available, shape)
            if (wrong := ~mask[each, arms]).any():
                raise ValueError(f"available[{wrong.argmax()}] rules out the arm that was chosen")

        numbers = np.unique(checks.indices("cohorts", cohorts, (len(log),)), return_inverse=True)[1]
        order = shuffled(log.contexts, log.rewards, arms, log.probabilities, numbers)
        self._order = order = order[numbers[order].argsort(kind="stable")]
        self._log, self._cohorts, self._available = log[order], numbers[order], mask[order]
        self._recorded = chances is not None and not np.isnan(chances[mask]).any()
        self._inverses = self._inverses_of(None if chances is None else chances[order])

    def __len__(self) -> int:
        return len(self._log)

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
            rows = checks.floats("where", where, (len(self),))[self._order] != 0
        return self._estimate(first, second, rows, tail_of(confidence), anytime)

    def _target(self, target: Any) -> Floats:
        if isinstance(target, str | int | np.integer):
            return self._log.always(target if isinstance(target, str) else int(target))
        chances = chances_of(self._given, target)
        return chances[0] if np.ndim(target) == 1 else chances[self._order]

    def _estimate(
        self,
        first: Floats,
        second: Floats | None,
        rows: Booleans | None,
        tail: float,
        anytime: bool = False,
        stabilised: bool = True,
        bonuses: Floats | None = None,
    ) -> Estimate:
        """Targets and `rows` are in our own order. Unless `stabilised`, all rows weigh alike.

        `bonuses` are added to each arm's rewards.
        """
        sides = [first] if second is None else [first, second]
        used = np.flatnonzero(sum(np.atleast_2d(side).any(axis=0) for side in sides))
        squares = sum(side[..., used] ** 2 for side in sides) * np.ones((len(self), 1))
        eligible = (self._available[:, used] | (squares == 0)).all(axis=1)
        rows = eligible if rows is None else eligible & rows
        if self._fault or not rows.any():
            return unsupported(self._fault or "nobody with an outcome could have had each arm")

        inverses, cohorts = self._inverses[:, used], self._cohorts
        rarity = np.multiply(squares, inverses, np.zeros_like(squares), where=squares > 0).sum(1)
        sizes, rarity = np.bincount(cohorts, rows), np.bincount(cohorts, np.where(rows, rarity, 0))
        if second is not None and stabilised:
            each = np.sqrt(sizes / np.maximum(rarity, 1e-300))
        else:
            each = (sizes > 0) * (1.0 if np.isfinite(rarity).all() else 0.0)
        if not each.any():
            return unsupported(_NO_CHANCE)

        weights = each[cohorts] * rows
        if not self._recorded and any(self._falls_short(side, weights > 0) for side in sides):
            return unsupported(_NO_CHANCE)
        contrast = (first if second is None else first - second)[..., used] * (weights > 0)[:, None]
        value, variances = self._score(contrast, used, weights)
        variance, total = float(variances.sum()), float(weights.sum())
        multiple = normal_multiple(tail)
        if anytime and variance > 0:
            multiple = float(anytime_multiple(variance / variances[variances > 0][0], tail))
        size = len(sides) ** 2 * total**2 / float((each**2) @ np.where(each > 0, rarity, 0))
        margin = multiple * math.sqrt(variance) / total
        found = self._bounded(value, margin, size, second is not None)
        if bonuses is None:
            return found
        return moved(found, weights @ (contrast @ bonuses[used]) / total)

    def _falls_short(self, target: Floats, rows: Booleans) -> bool:
        """Where chances were not recorded, a gap in them shows as weights that average under 1."""
        arms, probabilities = self._log.arms[rows], self._log.probabilities[rows]
        target = np.broadcast_to(target, self._available.shape)[rows]
        weights = target[np.arange(len(arms)), arms] / probabilities
        return departure(weights, expected_square(arms, probabilities, target)) < 0

    def _score(self, contrast: Floats, used: Integers, weights: Floats) -> tuple[float, Floats]:
        """The weighted mean of the scores, and the variance of their sum in each cohort."""
        log, model = self._log, self._predictions
        chosen = np.einsum("ij,ij->i", contrast, log.arms[:, None] == used) / log.probabilities
        direct = np.einsum("ij,ij->i", contrast, model.means[:, used])
        scores = direct + chosen * self._errors
        total = float(weights @ scores)
        # Rounding must not make one of two equal arms the leader.
        is_zero = abs(total) < _ROUNDING * (weights @ np.abs(scores))
        value = 0.0 if is_zero else total / float(weights.sum())

        # The model's variance counts rare arms that did not come up, and the scores' own spread
        # counts what the model misses.
        inverses = np.where(contrast != 0, self._inverses[:, used], 0)
        noise = np.einsum("ij,ij,ij->i", contrast**2, inverses, self._variances[:, used])
        if not self._recorded:
            shown = chosen**2 * self._variances[np.arange(len(log)), log.arms]
            noise *= max(1.0, weights**2 @ shown / max(weights**2 @ noise, 1e-300))
        counts = np.maximum(np.bincount(self._cohorts, weights > 0), 1)
        spread = (direct - (np.bincount(self._cohorts, direct) / counts)[self._cohorts]) ** 2
        expected, seen = (
            np.bincount(self._cohorts, weights**2 * (part + spread))
            for part in (noise, (chosen * self._errors) ** 2)
        )
        return value, expected + (seen - expected) * 0.5 * (seen.sum() > expected.sum())

    def _bounded(self, value: float, margin: float, size: float, difference: bool) -> Estimate:
        """Where the rewards have hardly varied, the next one may still differ by their range."""
        low, high = reward_range(self._log.rewards)
        if low == high:
            return unsupported(
                f"every outcome so far is {low:g}, which shows nothing of their spread"
            )
        margin = max(margin, 3 * (high - low) / size) if self._is_sparse else margin
        ends = -math.inf, math.inf
        if is_binary(self._log.rewards):
            ends = -1.0 if difference else 0.0, 1.0
        value, low, high = np.clip([value, value - margin, value + margin], *ends).tolist()
        return Estimate(value, low, high, size, True)

    def _inverses_of(self, chances: Floats | None) -> Floats:
        """One over each arm's chance, guessed where it was not recorded."""
        log, available = self._log, self._available
        guess = inverse_chances(log.arms, log.probabilities, available.sum(axis=1))
        inverses = np.repeat(guess[:, None], available.shape[1], axis=1)
        if chances is not None:
            with np.errstate(divide="ignore"):
                np.divide(
                    1, np.where(chances < 1e-30, 0, chances), inverses, where=~np.isnan(chances)
                )
        inverses[np.arange(len(log)), log.arms] = 1 / log.probabilities
        return inverses

    @functools.cached_property
    def _is_sparse(self) -> bool:
        rewards = self._log.rewards
        return bool((rewards != np.median(rewards)).sum() < _NOISE_ROWS)

    @functools.cached_property
    def _fault(self) -> str:
        if found := overdrawn_arm(self._log.arms, self._log.probabilities):
            return (
                f"the arm {self.arm_names[found[0]]!r} has {found[1]:.2f} times as many outcomes "
                "as its probabilities allow; they are wrong, or other arms' outcomes are missing"
            )
        return ""

    @functools.cached_property
    def _predictions(self) -> Predictions:
        return Predictions(self._log, self._cohorts)

    @functools.cached_property
    def _errors(self) -> Floats:
        return self._log.rewards - self._predictions.means[np.arange(len(self)), self._log.arms]

    @functools.cached_property
    def _variances(self) -> Floats:
        """Of each row's error under each arm."""
        arms, slopes, squares = self._log.arms, self._predictions.slopes, self._errors**2
        # An arm is played little when it has looked poor by luck, which also shrinks its slopes.
        slopes = (slopes + slopes.mean(axis=1, keepdims=True)) / 2
        played, count = slopes[np.arange(len(self)), arms], len(self.arm_names)
        if not squares.any():
            return np.zeros_like(slopes)
        # With heavy tails, it takes more rows to tell an arm's noise.
        relative = squares / squares.max()
        pull = _NOISE_ROWS * played.mean() * (relative**2).mean() / relative.mean() ** 2
        overall = squares.sum() / played.sum()
        totals, exposures = (np.bincount(arms, part, count) for part in (squares, played))
        return slopes * (totals + pull * overall) / (exposures + pull)
