"""The two switching criteria of RS-GLinUCB.

    Criterion I    some arm has xᵀV⁻¹x ≥ threshold: play the least known arm, and refit
    Criterion II   det Hₜ > det_factor·det H_τ: refit

V sums xxᵀ over the rounds in which Criterion I fired. Hₜ sums μ′(x·θ)·xxᵀ over the other rounds so
far, and τ is the round of the last refit. Both start from the ridge. The default preset uses
Criterion II alone.

The runner sums the gains in log det Hₜ, so Criterion II compares that sum with log(det_factor).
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
    """`selected` sums the gains of all decisions, and `arrived` of those that have rewards."""
    return progress.selected > thresholds.selected or progress.arrived > thresholds.arrived
