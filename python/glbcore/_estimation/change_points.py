"""Change points: changes so drastic that a policy with a half-life should not wait to forget.

The sign of one is that recent rewards fall far short of a fit that has seen them, because older
rows overrule them. A rise is no such sign, since it does not make the played arms the wrong ones.
"""

import numpy as np

from .. import _tuning as tuning
from .._model.epoch import WarmStart
from .._model.families import Family
from .._model.history import History
from .._model.rules import OutlierBounds
from .._support.types import Floats
from .estimator import Estimator


def reviewed(estimator: Estimator, link: Family, old: WarmStart, history: History) -> History:
    """Age the rows before a change point, and mark the present as a candidate for one.

    The candidates are the starts of rules and logs, so a sorted cohort cannot feign a change.
    """
    if (half_life := history.memory.half_life) is None:
        return history
    marks, bound = history.archive.marks, old.bound
    seen = estimator.as_fitted(history)
    # The rule's own θ costs no fit, and nearly always shows that there is nothing to find.
    if bound and _find(link, seen, bound.theta, old.outliers) is not None:
        fitted = estimator.refit(old, history)
        if (time := _find(link, seen, fitted.bound.theta, fitted.outliers)) is not None:
            history, marks = history.aged(time, tuning.CHANGE_HALF_LIVES), marks[marks > time]
    if not len(marks) or history.clock - marks[-1] >= 2 * half_life / tuning.CHANGE_MARKS:
        marks = np.append(marks[1 - tuning.CHANGE_MARKS :], history.clock)
    return history.with_archive(marks=marks)


def _find(
    link: Family, history: History, theta: Floats, outliers: OutlierBounds | None
) -> int | None:
    table, times = history.filled(), history.times()
    known = table.rewarded
    # Some kept rows must lie before a change point, or the summary might hold rows from after it.
    marks = history.archive.marks[history.archive.marks > times[known].min(initial=history.clock)]
    if not len(marks):
        return None
    rows = np.flatnonzero(times >= marks[0])
    stretches, arrived = marks.searchsorted(times[rows], "right") - 1, known[rows]
    # Bad news may come before good. So a stretch must be nearly complete, and the rewards that it
    # still lacks count as the best that were ever seen.
    lacking = np.bincount(stretches, ~arrived - tuning.CHANGE_PENDING, len(marks)) > 0
    rows, stretches = rows[~lacking[stretches]], stretches[~lacking[stretches]]
    x, theta = table.dense_features.take(rows, axis=0), theta.take(table.blocks[rows], axis=0)
    z = np.einsum("ij,ij->i", outliers.replaced(x) if outliers else x, theta)
    rewards = np.where(known[rows], table.rewards[rows], table.rewards[known].max())
    residuals, slopes = rewards - link.mean(z), link.slope(z)
    count, total, squares, expected = (
        np.bincount(stretches, values, len(marks))[::-1].cumsum()[::-1]
        for values in (None, residuals, residuals**2, slopes)
    )
    dispersion = squares[0] / max(expected[0], 1e-300) if link.dispersed else link.noise**2
    # The seen variance alone would take a run of zeros for proof where rewards are rare, and the
    # expected one alone would trust a single outlier.
    variance = (squares + 2 * dispersion * expected) / 3
    evidence = np.minimum(total, 0) ** 2 / np.maximum(2 * variance, 1e-300)
    evidence -= tuning.CHANGE_SIZE * count
    return int(marks[evidence.argmax()]) if evidence.max() > tuning.CHANGE_EVIDENCE else None
