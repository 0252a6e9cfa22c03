"""Choosing by upper confidence bounds, and eliminating arms by them.

    UCB(x) = x·θ + width·‖Wx‖        LCB(x) = x·θ − width·‖Wx‖

Cost: O(Kd²) for K arms.
Source: Auer (2002); for generalized linear models, Filippi, Cappé, Garivier and Szepesvári (2010).
"""

import numpy as np

from ..._model.rules import Bound, Rule
from ..._support.types import Floats
from .candidates import Candidates

#: Scores this close, relatively, are tied.
TIE_TOLERANCE = 1e-11


def keep_best(c: Candidates, scores: Floats) -> Floats:
    """Keep the arms with the best score, and give their equal chances."""
    best = scores.max()
    c.arms = c.arms[scores >= best - TIE_TOLERANCE * abs(best)]
    return np.full(len(c.arms), 1 / len(c.arms))


def upper_bounds(c: Candidates, bound: Bound, on_mean: bool) -> Floats:
    means, radii = c.score_interval(bound)
    return (c.problem.link.mean(means) if on_mean else means) + radii


def eliminate(c: Candidates, rule: Rule) -> None:
    """For each of the rule's eliminations, drop the arms whose UCB is below the best LCB."""
    for bound in rule.eliminations:
        means, radii = c.score_interval(bound)
        c.arms = c.arms[means + radii >= (means - radii).max()]
