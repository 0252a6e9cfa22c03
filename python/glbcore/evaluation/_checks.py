"""The checks that an experiment must pass before its verdict is trusted.

Studies, logs and reports all use these, through `Findings`. A clean experiment fails each about
once in a thousand looks. The check of extreme outcomes is in `_model.extremes`, since policies use
it too.
"""

import math
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Floats, Integers
from ._clusters import design_effect
from ._log import Log

_FALSE_ALARMS = 0.001


class Check(NamedTuple):
    passed: bool
    #: One or more whole sentences.
    text: str


class Timeline(NamedTuple):
    #: Each row's period, from 0, in the order in which the rows were given.
    numbers: Integers
    #: What to call each period, as in "cohort 3".
    labels: list[str]


class Mismatch(NamedTuple):
    """An arm has `ratio` times as many rows as its probabilities allow."""

    arm: int
    ratio: float


def sample_ratio_mismatch(
    log: Log, chances: Floats | None = None, tries: int = 1
) -> Mismatch | None:
    """The arm whose count of rows fits its probabilities least, if chance cannot explain that.

    Args:
        chances: Every arm's, (n, K), if they were recorded.
        tries: The parts of the log that are checked, among which the false alarms are shared.
    """
    arms, p, n, count = log.arms, log.probabilities, len(log), len(log.arm_names)
    seen = np.bincount(arms, minlength=count)
    fixed = np.bincount(arms, p, count) / np.maximum(seen, 1)
    missing = abs(fixed.sum() - 1)
    is_fixed = (
        (log.available is None or log.available.all())
        and np.allclose(p, fixed[arms], rtol=1e-6, atol=0)
        and (missing < 1e-6 or (np.ptp(fixed) < 1e-9 and missing <= count * _rounding(p)))
    )
    if chances is not None or is_fixed:
        expected = n * fixed / fixed.sum() if chances is None else np.ones(n) @ chances
        ratios, scores = seen / np.maximum(expected, 1e-300), _deviance(seen, expected, n)
        allowed = np.zeros(count)
    else:
        # An arm may have had no chance in some rows, so only an excess proves anything.
        offered = n if log.available is None else np.maximum(log.available.sum(axis=0), 1)
        ratios, squares = (np.bincount(arms, p**-power, count) / offered for power in (1.0, 2.0))
        errors = np.sqrt(np.maximum(squares - np.minimum(ratios, 1) ** 2, 1e-300) / offered)
        scores, allowed = (ratios - 1) / errors, np.minimum(_rounding(p) * squares, 0.02)
    limit = _limit(count * tries)
    suspects = np.flatnonzero((scores > limit) & (np.abs(ratios - 1) > allowed))
    for arm in suspects[np.argsort(-scores[suspects])].tolist():
        inflation = max(design_effect((arms == arm) / p - 1, log.clusters), 1)
        if scores[arm] > limit * math.sqrt(inflation):
            return Mismatch(arm, float(ratios[arm]))
    return None


def describe_mismatch(log: Log, found: Mismatch) -> str:
    return (
        f"the arm {log.arm_names[found.arm]!r} was chosen {found.ratio:.3g} times as often as its "
        "probabilities allow (a sample ratio mismatch), so they are wrong, or some rows or "
        "outcomes are missing"
    )


def mismatch_in_a_period(
    log: Log, chances: Floats | None, periods: Integers
) -> tuple[int, Mismatch] | None:
    """Shares that were too high in one period and too low in another can be right in all."""
    order = periods.argsort(kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(periods[order])) + 1)
    for rows in parts if len(parts) > 1 else ():
        some = None if chances is None else chances[rows]
        if found := sample_ratio_mismatch(log[rows], some, len(parts)):
            return int(periods[rows[0]]), found
    return None


def counts_by_period(arms: Integers, periods: Integers, n_arms: int = 0) -> Floats:
    """The rows of each period and arm, with at least `n_arms` columns."""
    counts = np.zeros((periods.max() + 1, max(arms.max() + 1, n_arms)))
    np.add.at(counts, (periods, arms), 1)
    return counts


def shares_change(arms: Integers, periods: Integers) -> float:
    """The chance of shares that differ this much between the periods, if none really do."""
    counts = counts_by_period(arms, periods)
    counts = counts[counts.any(axis=1)][:, counts.any(axis=0)]
    if not (freedom := (counts.shape[0] - 1) * (counts.shape[1] - 1)):
        return 1.0
    expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
    # Pearson's chi-square, made normal by Wilson and Hilferty's cube root.
    root, spread = (
        (((counts - expected) ** 2 / expected).sum() / freedom) ** (1 / 3),
        2 / (9 * freedom),
    )
    return NormalDist().cdf((1 - spread - root) / math.sqrt(spread))


def change_points(arms: Integers, periods: Integers) -> list[int]:
    """The periods from which on an arm's share is clearly another, by binary segmentation."""
    counts = counts_by_period(arms, periods)
    found, parts = [], [(0, len(counts))]
    while parts:
        start, stop = parts.pop()
        if stop - start < 2:
            continue
        sums = counts[start:stop].cumsum(axis=0)
        early, total = sums[:-1].sum(axis=1, keepdims=True), sums[-1].sum()
        shares = sums[-1] / total
        # One is added for the rare arms, whose counts are far from normal.
        variances = shares * (1 - shares) * early * (1 - early / total) + 1
        scores = (np.abs(sums[:-1] - early * shares) / np.sqrt(variances)).max(axis=1)
        if scores.max() > _limit(counts.size):
            found.append(split := start + 1 + int(scores.argmax()))
            parts += [(start, split), (split, stop)]
    return found


def change_of_effect(
    weights: Floats,
    scores: Floats,
    variances: Floats,
    periods: Integers,
    clusters: Integers | None,
    tries: int,
) -> int | None:
    """The period from which on the scores' weighted mean is clearly another, if there is one.

    `variances` are those that a model expects of each row's weighted score.
    """
    if periods.min() == periods.max():
        return None
    total = weights.sum()
    errors = weights * (scores - weights @ scores / total)
    sizes, sums, seen, expected = (
        np.bincount(periods, values).cumsum() for values in (weights, errors, errors**2, variances)
    )
    splits = np.flatnonzero((sizes > 0) & (sizes < (1 - 1e-9) * sizes[-1]))
    if not len(splits):
        return None
    early, late = sizes[splits], sizes[-1] - sizes[splits]
    noise = np.maximum(seen, expected)[splits] / early**2
    noise += np.maximum(seen[-1] - seen, expected[-1] - expected)[splits] / late**2
    gaps = np.abs(sums[splits]) * (1 / early + 1 / late) / np.sqrt(np.maximum(noise, 1e-300))
    best = int(gaps.argmax())
    if gaps[best] <= _limit(len(splits) * tries):
        return None
    terms = errors * np.where(periods <= splits[best], 1 / early[best], -1 / late[best])
    limit = _limit(len(splits) * tries) * math.sqrt(max(design_effect(terms, clusters), 1))
    return int(periods[periods > splits[best]].min()) if gaps[best] > limit else None


def _limit(tries: int) -> float:
    """In standard errors, by Bonferroni's bound."""
    return -NormalDist().inv_cdf(_FALSE_ALARMS / (2 * tries))


def _deviance(seen: Integers, expected: Floats, total: int) -> Floats:
    """The root of a binomial count's deviance, which is close to normal even for rare arms."""

    def term(count: Any, mean: Floats) -> Floats:
        return count * np.log(np.maximum(count, 1) / np.maximum(mean, 1e-9))

    return np.sqrt(2 * np.maximum(term(seen, expected) + term(total - seen, total - expected), 0))


def _rounding(probabilities: Floats) -> float:
    """By how much each may be wrong, to judge from its decimals. Two are taken for granted."""
    is_round = (np.allclose(probabilities.round(d), probabilities, 0, 1e-12) for d in range(2, 7))
    return 0.5 * 10.0 ** -next((d for d, holds in enumerate(is_round, 2) if holds), 6)
