"""What a study adds to its rule's chances: floors and a holdout, and then the draw."""

import numpy as np

from .._support.types import Booleans, Floats, Integers


def floors_of(available: Booleans, floor: float, contenders: Booleans, share: float) -> Floats:
    """Each arm's least chance. The `contenders` keep this `share` of an even split, among the
    people who could have more than one of them."""
    even, rivals = 1 / available.sum(axis=1, keepdims=True), available & contenders
    kept = share * even * (rivals & (rivals.sum(axis=1, keepdims=True) > 1))
    return np.maximum(np.minimum(floor, even) * available, kept)


def with_floors(
    chances: Floats, available: Booleans, floors: Floats, control: int | None, holdout: float
) -> Floats:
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
