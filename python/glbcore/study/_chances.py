"""What a study adds to its rule's chances: floors and a holdout, and then the draw."""

import numpy as np

from .._support.types import Booleans, Floats, Integers


def with_floors(
    chances: Floats, available: Booleans, floor: float, control: int | None, holdout: float
) -> Floats:
    counts = available.sum(axis=1, keepdims=True)
    floors = np.minimum(floor, 1 / counts) * available
    chances = floors + np.maximum(1 - floors.sum(axis=1, keepdims=True), 0) * chances
    if control is None or not holdout:
        return chances
    # The others give what they have above their floors, and then their floors too.
    others = np.arange(chances.shape[1]) != control
    for spare in (chances - floors) * others, floors * others:
        lack = np.maximum(holdout - chances[:, control], 0) * available[:, control]
        share = np.minimum(lack / np.maximum(spare.sum(axis=1), 1e-300), 1)
        chances = chances - share[:, None] * spare
        chances[:, control] += share * spare.sum(axis=1)
    return chances


def draw(chances: Floats, uniforms: Floats) -> Integers:
    """Rounding never lands on an arm without a chance."""
    totals = chances.cumsum(axis=1)
    return (totals <= uniforms[:, None] * totals[:, -1:]).sum(axis=1)
