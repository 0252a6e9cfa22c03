"""A prior that is learnt from the data.

It is stated for *standard features*: first the intercept u·x, which is zero if there is none, and
then each feature, less its typical value if there is an intercept, over its scale. With a model per
arm, θₖ = θ₀ + δₖ. A season adds its own shift to x·θ.
"""

from typing import NamedTuple

from .._support.types import Floats, record


class Fence(NamedTuple):
    """A stray lies `distance` times further out than the bulk of its column, and beyond a gap.

    The bulk is the distinct values, less the furthest tenth or the furthest `codes`.
    """

    distance: float
    codes: int


class Units(NamedTuple):
    """One entry per feature."""

    #: The mean of the values within reach.
    typical: Floats
    #: A value further than this from `typical` is a stray, such as a code for "missing".
    reach: Floats
    #: The size of a usual difference. Zero if none has been seen.
    scale: Floats
    #: The u for which u·x = 1 in every row, or zeros if there is none.
    intercept: Floats


class Prior(NamedTuple):
    #: Given θ₀, a block's dim + 1 parameters are independent, with these means and variances.
    mean: Floats
    variance: Floats
    #: For each parameter, the rows that an arm must have seen before it counts as tried there.
    owed: Floats
    #: Of the slopes of θ₀.
    shared_variance: float
    season_variance: float
    #: A reward's variance over the link's slope.
    dispersion: float


class Hyperprior(NamedTuple):
    """What is believed before any data. Each variance counts as one observation of itself."""

    #: The variance of the common intercept, around the overall mean.
    base: float
    #: The summed variances of the common slopes.
    shared: float
    #: The variance of an arm's own intercept.
    level: float
    #: The summed variances of an arm's own slopes.
    effect: float
    #: The variance of a season's shift.
    season: float
    #: The observations by which each feature's variance leans on the others'.
    kinship: float
    #: A cap on every variance, since separable data would raise it for ever.
    largest: float
    #: In the widths, no block's intercept has a smaller prior variance than this.
    doubt: float
    #: In the widths, the prior variances of the slopes are multiplied by this.
    caution: float
    #: An arm is owed this share of the rows that the average arm has seen, up to `trial_rows`.
    trial_share: float
    trial_rows: float
    #: In the widths, this is added to a prior variance while the arm lacks all `trial_rows`.
    untried: float


@record
class Learnt:
    """What a learner carries from one fit to the next."""

    units: Units
    prior: Prior
    #: The rewards, and all the rows, that the ledger had seen when it was learnt.
    rewards: int
    rows: int
