"""The two ingredients of a distributional design, shared by learning it and playing it."""

import numpy as np

from ..._support.types import Floats, Integers


def power_softmax(scores: Floats, offsets: Integers, exponent: float) -> Floats:
    """Within each set, score^exponent normalised; equal shares where all scores are zero."""
    starts, sizes = offsets[:-1], np.diff(offsets)
    tops = np.repeat(np.maximum.reduceat(scores, starts), sizes)
    ratios = np.where(tops > 1e-300, scores / np.maximum(tops, 1e-300), 1.0)
    powers = (ratios > 0) * ratios**exponent
    return powers / np.repeat(np.add.reduceat(powers, starts), sizes)


def independent_design(lengths: Floats) -> Floats:
    """The design of arms in different blocks: equal weights on those that are not zero."""
    used = lengths > 0
    return used / used.sum() if used.any() else np.full(len(lengths), 1 / len(lengths))
