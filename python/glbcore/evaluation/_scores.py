"""Intervals that hold although each cohort's chances depended on the cohorts before it.

Each row has a doubly robust score, whose mean in a cohort is unbiased given the past. The cohorts'
means are combined with weights that the chances alone fix, so that the sum is close to normal
(batched least squares: Zhang, Janson and Murphy, arXiv 2002.03217). An interval for every look
needs only a martingale, so it weighs the cohorts by their inverse variance, which is sharper.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .. import _tuning as tuning
from .._support import progress
from .._support.types import Booleans, Floats, Integers
from ._checks import describe_mismatch, sample_ratio_mismatch
from ._clusters import TOO_FEW, design_effect, effective_clusters, small_sample_factor
from ._estimate import (
    Estimate,
    is_binary,
    moved,
    normal_multiple,
    reward_range,
    unsupported,
)
from ._log import Log
from ._predictions import Predictions
from ._sequential import anytime_multiple, earlier_intervals, keeping_conclusions
from ._weights import departure, expected_square

#: A sum this much smaller than its terms is only their rounding.
_ROUNDING = 1e-14
_NO_CHANCE = (
    "some people had no chance of an arm that this needs, so the log cannot say what it would have "
    "done for them; keep min_probability above 0"
)


class RowScores(NamedTuple):
    """What an estimate is the weighted mean of."""

    weights: Floats
    scores: Floats
    #: What the model expects of each weighted score.
    variances: Floats


class _ByArm(NamedTuple):
    """Each (K, n), so that an estimate reads only the arms that it needs."""

    inverses: Floats
    means: Floats
    #: The variances of the weighted errors.
    noises: Floats


@dataclass(eq=False)
class CohortScores:
    """A `CohortLog`'s rows, cohort by cohort and in random order within each."""

    log: Log
    #: Numbered from 0.
    cohorts: Integers
    available: Booleans
    #: One over each arm's chance, (n, K), and whether all of those were recorded, not guessed.
    inverses: Floats
    recorded: bool
    #: Each row's position among the rows as they were given.
    order: Integers
    #: Whether each cohort is known to have all its rows, with their true chances. A sample ratio
    #: mismatch can then only be a false alarm.
    is_whole: bool = False

    def estimate(
        self,
        first: Floats,
        second: Floats | None,
        rows: Booleans | None,
        tail: float,
        anytime: bool = False,
        stabilised: bool = True,
        bonuses: Floats | None = None,
        look: Callable[[RowScores], None] | None = None,
        marks: tuple[float, ...] = (0.0,),
    ) -> Estimate:
        """Targets and `rows` follow `log`. Unless `stabilised`, all rows weigh alike.

        `bonuses` are added to each arm's rewards. `look` is shown the rows' scores. With
        `anytime`, a difference goes on excluding any of the `marks` that it once excluded.
        """
        progress.report("Estimating")
        sides = [first] if second is None else [first, second]
        squares = sum(side**2 for side in sides)
        if self.options.ndim > 1:
            eligible = _combined(~self.available.T, squares) == 0
            rows = eligible if rows is None else eligible & rows
        rows = np.ones(len(self.log), bool) if rows is None else rows
        if self.fault or not rows.any():
            return unsupported(self.fault or "nobody with an outcome could have had each arm")

        rarity = _only(rows, _combined(self._by_arm.inverses, squares))
        sizes, rarity = self._sums(rows), self._sums(rarity)
        if second is not None and stabilised:
            each: Floats = (sizes / np.maximum(rarity, 1e-300)) ** (1 if anytime else 0.5)
        else:
            each = (sizes > 0) * (1.0 if np.isfinite(rarity).all() else 0.0)
        if not each.any():
            return unsupported(_NO_CHANCE)

        weights = _only(rows, self._spread(each))
        if not self.recorded and any(self._falls_short(side, weights > 0) for side in sides):
            return unsupported(_NO_CHANCE)
        contrast = first if second is None else first - second
        value, variances, each_row = self._score(contrast, weights)
        variance, total = float(variances.sum()), float(weights.sum())
        multiple = normal_multiple(tail)
        if anytime and variance > 0:
            multiple = float(anytime_multiple(variance / variances[variances > 0][0], tail))
        size = len(sides) ** 2 * total**2 / float((each**2) @ np.where(each > 0, rarity, 0))
        margin = multiple * math.sqrt(variance) / total
        if (clusters := self.log.clusters) is not None:
            count = effective_clusters(weights * self._chosen(contrast), clusters)
            if math.isinf(widening := small_sample_factor(count, len(sides), tail)):
                return unsupported(TOO_FEW)
            errors = weights * (each_row.scores - value)
            margin = (
                widening * multiple * float(np.linalg.norm(np.bincount(clusters, errors))) / total
            )
            size = max(size / max(design_effect(errors, clusters), 1), min(size, count))
        if look:
            look(each_row)
        found = self._bounded(value, margin, size, second is not None)
        extra = weights * (contrast @ bonuses) if bonuses is not None and bonuses.any() else 0.0
        found = moved(found, np.sum(extra) / total)
        has_past = anytime and second is not None and clusters is None and len(sizes) > 1
        if not (has_past and found.supported):
            return found
        terms: list[Any] = [weights, weights * each_row.scores + extra, self._unusual]
        looks = earlier_intervals(np.array(list(map(self._sums, terms))), variances, tail)
        return keeping_conclusions(found, *looks, marks)

    @functools.cached_property
    def options(self) -> Booleans:
        """`available`, or just one row of it if everyone could have had every arm."""
        return self.available[0] if self.available.all() else self.available

    @functools.cached_property
    def chances(self) -> Floats | None:
        """Every arm's, if they were recorded, and exactly enough to add up to 1."""
        chances = self.available / self.inverses
        totals = chances @ np.ones(chances.shape[1])
        return chances if self.recorded and np.abs(totals - 1).max() <= 1e-5 else None

    def only(self, rows: Booleans) -> "CohortScores":
        cohorts = np.unique(self.cohorts[rows], return_inverse=True)[1]
        kept = self.available[rows], self.inverses[rows], self.recorded, self.order[rows]
        return CohortScores(self.log[rows], cohorts, *kept, self.is_whole)

    def _falls_short(self, target: Floats, rows: Booleans) -> bool:
        """Where chances were not recorded, a gap in them shows as weights that average under 1."""
        arms, probabilities = self.log.arms[rows], self.log.probabilities[rows]
        target = np.broadcast_to(target, self.available.shape)[rows]
        weights = target[np.arange(len(arms)), arms] / probabilities
        clusters = None if self.log.clusters is None else self.log.clusters[rows]
        return departure(weights, expected_square(arms, probabilities, target), clusters) < 0

    def _score(self, contrast: Floats, weights: Floats) -> tuple[float, Floats, RowScores]:
        """The weighted mean of the scores, the variance of their sum in each cohort, and them."""
        by_arm, counted = self._by_arm, weights > 0
        chosen = _only(counted, self._chosen(contrast))
        direct = _only(counted, _combined(by_arm.means, contrast))
        corrections = chosen * self._errors
        scores = direct + corrections
        total = float(weights @ scores)
        # Rounding must not make one of two equal arms the leader.
        is_zero = abs(total) < _ROUNDING * (weights @ np.abs(scores))
        value = 0.0 if is_zero else total / float(weights.sum())

        # The model's variance counts rare arms that did not come up, and the scores' own spread
        # counts what the model misses.
        noise, squares = _only(counted, _combined(by_arm.noises, contrast**2)), weights**2
        if not self.recorded:
            shown = chosen**2 * self._variances[np.arange(len(self.log)), self.log.arms]
            noise *= max(1.0, float(squares @ shown) / max(float(squares @ noise), 1e-300))
        direct -= self._spread(self._sums(direct) / np.maximum(self._sums(counted), 1))
        spread = np.square(direct, out=direct)
        noise += spread
        noise *= squares
        spread += np.square(corrections, out=corrections)
        spread *= squares
        expected, seen = self._sums(noise), self._sums(spread)
        variances = expected + (seen - expected) * 0.5 * (seen.sum() > expected.sum())
        return value, variances, RowScores(weights, scores, noise)

    def _chosen(self, contrast: Floats) -> Floats:
        """Each row's importance weight."""
        arms = self.log.arms
        own = contrast.take(arms) if contrast.ndim == 1 else contrast[np.arange(len(arms)), arms]
        return own / self.log.probabilities

    def _sums(self, values: Floats | Booleans) -> Floats:
        """For each cohort."""
        return np.add.reduceat(values, self._starts, dtype=float)

    def _spread(self, values: Floats) -> Floats:
        """Each cohort's value, for each of its rows."""
        return values.repeat(np.diff(self._starts, append=len(self.cohorts)))

    @functools.cached_property
    def _starts(self) -> Integers:
        return self.cohorts.searchsorted(np.arange(self.cohorts[-1] + 1))

    @functools.cached_property
    def _by_arm(self) -> _ByArm:
        inverses = self.inverses.T.copy()
        variances = np.maximum(self._variances.T, 1e-300, order="C")
        return _ByArm(inverses, self.predictions.means.T.copy(), inverses * variances)

    def _bounded(self, value: float, margin: float, size: float, difference: bool) -> Estimate:
        """Where the rewards have hardly varied, the next one may still differ by their range."""
        low, high = self._range
        if low == high:
            return unsupported(
                f"every outcome so far is {low:g}, which shows nothing of their spread"
            )
        if self._unusual.sum() < tuning.NOISE_ROWS:
            margin = max(margin, 3 * (high - low) / size)
        ends = -math.inf, math.inf
        if is_binary(self.log.rewards):
            ends = -1.0 if difference else 0.0, 1.0
        value, low, high = np.clip([value, value - margin, value + margin], *ends).tolist()
        return Estimate(value, low, high, size, True)

    @functools.cached_property
    def _range(self) -> tuple[float, float]:
        return reward_range(self.log.rewards)

    @functools.cached_property
    def _unusual(self) -> Booleans:
        return self.log.rewards != np.median(self.log.rewards)

    @functools.cached_property
    def fault(self) -> str:
        """A sample ratio mismatch in words, if there is one."""
        found = None if self.is_whole else sample_ratio_mismatch(self.log, self.chances)
        return describe_mismatch(self.log, found) if found else ""

    @functools.cached_property
    def predictions(self) -> Predictions:
        return Predictions(self.log, self.cohorts)

    @functools.cached_property
    def _errors(self) -> Floats:
        return self.log.rewards - self.predictions.means[np.arange(len(self.log)), self.log.arms]

    @functools.cached_property
    def _variances(self) -> Floats:
        """Of each row's error under each arm."""
        arms, slopes, squares = self.log.arms, self.predictions.slopes, self._errors**2
        # An arm is played little when it has looked poor by luck, which also shrinks its slopes.
        slopes = (slopes + slopes @ np.full((slopes.shape[1], 1), 1 / slopes.shape[1])) / 2
        played, count = slopes[np.arange(len(self.log)), arms], len(self.log.arm_names)
        if not squares.any():
            return np.zeros_like(slopes)
        # With heavy tails, it takes more rows to tell an arm's noise.
        relative = squares / squares.max()
        pull = tuning.NOISE_ROWS * played.mean() * (relative**2).mean() / relative.mean() ** 2
        overall = squares.sum() / played.sum()
        totals, exposures = (np.bincount(arms, part, count) for part in (squares, played))
        return slopes * (totals + pull * overall) / (exposures + pull)


def _combined(by_arm: Floats | Booleans, shares: Any) -> Floats:
    """Each row's sum over the arms of `shares`, (K,) or (n, K), times `by_arm`, (K, n).

    An arm without a share adds nothing, even where its value is infinite.
    """
    if shares.ndim == 2:
        finite = by_arm if by_arm.max() < np.inf else np.where(shares.T != 0, by_arm, 0)
        return np.einsum("ki,ik->i", finite, shares)
    total = None
    for arm in np.flatnonzero(shares):
        term = shares[arm] * by_arm[arm]
        total = term if total is None else np.add(total, term, out=total)
    return np.zeros(by_arm.shape[1]) if total is None else total


def _only(rows: Booleans, values: Floats) -> Floats:
    return values if rows.all() else np.where(rows, values, 0.0)
