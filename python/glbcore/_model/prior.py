"""A prior that is learnt from the data.

It is stated for *standard features*: first the intercept u·x, which is zero if there is none, and
then each feature, less its typical value if there is an intercept, over its scale. With a model per
arm, θₖ = θ₀ + δₖ. A period adds its own shift to x·θ.
"""

from typing import NamedTuple

from .._support.types import Floats, record


class Standardisation(NamedTuple):
    """One entry per feature."""

    #: The mean of the values within reach.
    typical: Floats
    #: A value further than this from `typical` is an outlier, such as a code for "missing".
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
    min_rows: Floats
    #: Of the slopes of θ₀.
    shared_variance: float
    period_variance: float
    #: A reward's variance over the link's slope.
    dispersion: float


@record
class Learnt:
    """What a learner carries from one fit to the next."""

    standardisation: Standardisation
    prior: Prior
    #: The rewards, and all the rows, that the history had seen when it was learnt.
    rewards: int
    rows: int
