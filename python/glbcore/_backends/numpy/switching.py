"""The two switching criteria of RS-GLinUCB.

    Criterion I    some arm has xᵀV⁻¹x ≥ threshold: play the least known arm, and refit
    Criterion II   det Hₜ > factor·det H_τ: refit

The runner sums the gains in log det Hₜ, so Criterion II compares that sum with log(factor).
An exact tie fires Criterion I, and not Criterion II: see `Epoch.thresholds`.

Cost: O(Kd²) a round for Criterion I, and one Sherman-Morrison update for Criterion II.
Source: lines 4 and 10 of Algorithm 2 of Sawarni, Das, Barman and Sinha (2024).
"""

from ..._model.epoch import Progress
from ..._model.rules import Bound
from .candidates import Candidates
from .ucb import TIE_TOLERANCE, keep_best


def criterion_one(c: Candidates, bound: Bound) -> bool:
    """The bound's width is 1/√threshold. If the criterion fires, only the widest arms are kept."""
    radii = c.score_interval(bound)[1]
    if not radii.max() >= 1 - TIE_TOLERANCE:
        return False
    keep_best(c, radii)
    return True


def criterion_two(progress: Progress, thresholds: Progress) -> bool:
    """Late rewards have a sum of their own, so their arrival can bring a refit too."""
    return progress.selected > thresholds.selected or progress.arrived > thresholds.arrived
