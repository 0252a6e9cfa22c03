"""Rewards that stand far apart from all the others: outliers, and codes for "no answer"."""

import math
from typing import NamedTuple

import numpy as np

from .. import _tuning as tuning
from .._support.types import Booleans, Floats
from .._support.warnings import warn

# What surveys and databases write in the place of an answer: 9, 99, 998, 777 and so on.
_CODES = [9, *(int(e[0] * n + e[1]) for e in ("99", "98", "97", "88", "77") for n in range(1, 9))]


class Extremes(NamedTuple):
    """Masks over the rewards."""

    outliers: Booleans
    codes: Booleans

    @property
    def rows(self) -> Booleans:
        return self.outliers | self.codes


def find_extremes(rewards: Floats) -> Extremes:
    """A NaN is neither, and yes-or-no rewards have none."""
    known = ~np.isnan(rewards)
    outliers, codes = np.zeros((2, len(rewards)), bool)
    if known.sum() >= tuning.LEAST_USUAL_REWARDS:
        codes[known] = _codes(rewards[known])
        outliers[known & ~codes] = _outliers(rewards[known & ~codes])
    return Extremes(outliers, codes)


def capped(rewards: Floats) -> Floats:
    """The rewards to learn from, which are these very ones if none is extreme.

    An outlier is brought near the others, and a code counts as their mean.
    """
    found = find_extremes(rewards)
    if not found.rows.any():
        return rewards
    usual = rewards[~found.rows & ~np.isnan(rewards)]
    middle = np.median(usual)
    reach = tuning.REWARD_CAP * np.abs(usual - middle).max()
    return np.where(found.codes, usual.mean(), rewards.clip(middle - reach, middle + reach))


def describe_extremes(rewards: Floats, found: Extremes) -> str:
    """Empty if there are none."""
    parts = []
    if count := int(found.codes.sum()):
        values = " or ".join(f"{value:.12g}" for value in np.unique(rewards[found.codes])[:3])
        parts.append(f"{count:,} outcomes are {values}, which looks like a code for 'no answer'")
    if count := int(found.outliers.sum()):
        far = rewards[found.outliers]
        what = f"{count:,} outcomes, such as" if count > 1 else "one outcome,"
        value = f"{far[np.abs(far).argmax()]:,.12g}"
        parts.append(f"{what} {value}, {'are' if count > 1 else 'is'} far from all the others")
    return ", and ".join(parts)


def warn_of_extremes(source: str, rewards: Floats, earlier: Floats | None = None) -> None:
    """The `earlier` rewards only show what is usual."""
    every = rewards if earlier is None else np.concatenate([rewards, earlier])
    found = Extremes(*(mask[: len(rewards)] for mask in find_extremes(every)))
    if text := describe_extremes(rewards, found):
        warn(f"{source}: {text}; correct or drop any that are mistakes")


def _outliers(rewards: Floats) -> Booleans:
    """The few values, if any, that lie many times further from the median than all the rest."""
    distances = np.abs(rewards - np.median(rewards))
    count = int(np.count_nonzero(distances))
    few = min(max(3, math.isqrt(count) // 4), count - tuning.LEAST_USUAL_REWARDS)
    if few < 1:
        return np.zeros(len(rewards), bool)
    top = np.sort(np.partition(distances, -few - 1)[-few - 1 :])
    beyond = top[1:][top[1:] > tuning.REWARD_GAP * top[:-1]]
    return distances >= beyond.min(initial=np.inf)


def _codes(rewards: Floats) -> Booleans:
    """Values such as 999 or −1 that are repeated, and lie well outside a varied column."""
    values, counts = np.unique(rewards, return_counts=True)
    # A single digit is more often a real answer, so it takes more repeats.
    repeated = counts >= np.where(np.abs(values) > 9, 2, 5)
    suspect = (np.isin(np.abs(values), _CODES) | (values == -1)) & repeated
    others = values[~suspect]
    if len(others) < 4:
        return np.zeros(len(rewards), bool)
    low, high = others[0], others[-1]
    margin = np.maximum((high - low) * np.where(np.abs(values) > 9, 2, 0.5), 3)
    found = suspect & ((values > high + margin) | (values < low - margin))
    # Counts that pile up at zero and have a long tail cannot be negative.
    if low == 0 and high > 5 and counts[values == 0] > max(20, len(rewards) / 10):
        found |= suspect & (values < 0)
    return np.isin(rewards, values[found]) & (2 * counts[found].sum() < len(rewards))
