"""Rewards that stand far apart from all the others: outliers, and codes for "no answer"."""

from typing import NamedTuple

import numpy as np

from .. import _tuning as tuning
from .._support.types import Booleans, Floats, Integers
from .._support.warnings import warn

# What surveys and databases write in the place of an answer: 9, 99, 998, 777 and so on.
_ENDINGS = "99", "98", "97", "96", "88", "77", "66"
_CODES = [
    *(int(ending[0] * n + ending[1]) for ending in _ENDINGS for n in range(1, 9)),
    *(float("9" * n + decimals) for decimals in (".9", ".99") for n in range(3, 9)),
    *(2**bits - 1 for bits in (8, 15, 16, 31, 32)),
    9,
]
#: These are codes only where they stand apart from a scale, such as 1 to 5.
_DIGITS = 7, 8, -1, -7, -8, -9


class Extremes(NamedTuple):
    """Masks over the rewards."""

    outliers: Booleans
    codes: Booleans

    @property
    def rows(self) -> Booleans:
        return self.outliers | self.codes


def find_extremes(rewards: Floats, digits: bool = True) -> Extremes:
    """A NaN is neither, and yes-or-no rewards have none.

    A single digit beside a scale may be a real penalty or prize, so without `digits` it is no code.
    """
    outliers, codes = np.zeros((2, len(rewards)), bool)
    ranked = np.sort(rewards)
    ranked = ranked[: ranked.searchsorted(np.nan)]
    if len(ranked) >= tuning.LEAST_USUAL_REWARDS:
        if len(values := _codes(ranked, digits)):
            codes, ranked = np.isin(rewards, values), ranked[~np.isin(ranked, values)]
        middle = (ranked[len(ranked) // 2] + ranked[(len(ranked) - 1) // 2]) / 2
        if (distance := _outlying_distance(ranked, middle)) < np.inf:
            outliers = (np.abs(rewards - middle) >= distance) & ~codes
    return Extremes(outliers, codes)


def capped(rewards: Floats) -> Floats:
    """The rewards to learn from, which are these very ones if none is extreme.

    An outlier is brought near the others, and a code counts as their mean.
    """
    found = find_extremes(rewards, digits=False)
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


def _outlying_distance(ranked: Floats, middle: float) -> float:
    """From the median, of the few values, if any, that lie many times further than all the rest."""
    count = len(ranked) - int(ranked.searchsorted(middle, "right") - ranked.searchsorted(middle))
    few = min(max(3, count // 20), count - tuning.LEAST_USUAL_REWARDS)
    if few < 1:
        return np.inf
    tails = np.concatenate([ranked[: few + 1], ranked[-few - 1 :]])
    top = np.sort(np.abs(tails - middle))[-few - 1 :]
    beyond = top[1:][top[1:] > tuning.REWARD_GAP * top[:-1]]
    # Outliers of different sizes hide each other's gaps.
    if few >= 3 and top[-1] > tuning.REWARD_GAP**2 / 2 * top[-4]:
        beyond = np.append(beyond, top[top > tuning.REWARD_GAP / 4 * top[-4]])
    return float(beyond.min(initial=np.inf))


def _codes(ranked: Floats, digits: bool) -> Floats:
    """Values such as 999 or −1 that are repeated, and lie well outside the others."""
    # If there are any, one is at an end. That rules out most rewards at once.
    ends, fifths = ranked[[0, -1]].tolist(), ranked[[4, -5]].tolist()
    if not any(
        (abs(end) in _CODES or end in _DIGITS) and (digits or abs(end) > 9 or end == fifth)
        for end, fifth in zip(ends, fifths, strict=True)
    ):
        return ranked[:0]
    starts = np.flatnonzero(np.diff(ranked, prepend=-np.inf))
    values, counts = ranked[starts], np.diff(starts, append=len(ranked))
    found = _off_a_scale(values, counts) & (digits | (np.abs(values) > 9))
    found |= _far_codes(values, counts)
    return values[found & (2 * counts[found].sum() < len(ranked))]


def _off_a_scale(values: Floats, counts: Integers) -> Booleans:
    """Where all others are whole numbers in an unbroken run, as ratings and yes-or-no are."""
    runs = np.concatenate([[0], np.diff(values) != 1]).cumsum()
    off = runs != np.bincount(runs, counts).argmax()
    if not off.any() or (~off).sum() < 2 or off.sum() > len(_DIGITS) or (values[~off] % 1).any():
        return np.zeros(len(values), bool)
    is_code = np.isin(np.abs(values[off]), _CODES) | np.isin(values[off], _DIGITS)
    # The tail of a count thins out before it breaks off, and the end of a scale does not.
    is_clear = counts[off].sum() >= 5 and counts[~off][-1] >= 5
    return off & bool(is_code.all() and is_clear)


def _far_codes(values: Floats, counts: Integers) -> Booleans:
    # A single digit is more often a real answer, so it takes more repeats.
    repeated = counts >= np.where(np.abs(values) > 9, 2, 5)
    suspect = (np.isin(np.abs(values), _CODES) | (values == -1)) & repeated
    others = values[~suspect]
    if len(others) < 4:
        return np.zeros(len(values), bool)
    low, high = others[0], others[-1]
    # A few values with gaps between them are a list of prices, in which 99 is no surprise.
    ranges = 10 if len(others) <= 20 and np.median(np.diff(others)) > 1 else 2
    margin = np.maximum((high - low) * np.where(np.abs(values) > 9, ranges, 0.5), 3)
    found = suspect & ((values > high + margin) | (values < low - margin))
    # Counts that pile up at zero and have a long tail cannot be negative.
    if low == 0 and high > 5 and counts[values == 0] > max(20, counts.sum() / 10):
        found |= suspect & (values < 0)
    return found
