"""Breaks: changes so drastic that a policy with a half-life should not wait to forget.

The sign of one is that recent rewards fall far short of a fit that has seen them, because older
rows overrule them. A rise is no such sign, since it does not make the played arms the wrong ones.
"""

import numpy as np

from ..._model.families import Family
from ..._model.ledger import Ledger
from ..._model.rules import Strays
from ..._model.stint import Stint
from ..._support.types import Floats
from . import tuning
from .estimator import Estimator


def reviewed(estimator: Estimator, link: Family, stint: Stint, ledger: Ledger) -> Ledger:
    """With the rows before a break made old, and with now marked as a time for a later one.

    Breaks lie only between one rule or log and the next, so a sorted cohort cannot feign one.
    """
    if (half_life := ledger.memory.half_life) is None:
        return ledger
    marks, bound = ledger.archive.marks, stint.rule.main_bound
    # The rule's own θ costs no fit, and nearly always shows that there is nothing to find.
    if bound and _find(link, ledger, bound.theta, stint.rule.strays) is not None:
        fitted = estimator.refit(stint, ledger)
        if (time := _find(link, ledger, fitted.bound.theta, fitted.strays)) is not None:
            ledger, marks = ledger.aged(time, tuning.BREAK_HALF_LIVES), marks[marks > time]
    if not len(marks) or ledger.clock - marks[-1] >= 2 * half_life / tuning.BREAK_MARKS:
        marks = np.append(marks[1 - tuning.BREAK_MARKS :], ledger.clock)
    return ledger.with_archive(marks=marks)


def _find(link: Family, ledger: Ledger, theta: Floats, strays: Strays | None) -> int | None:
    table, times = ledger.filled(), ledger.times()
    known = table.rewarded
    # Some kept rows must lie before a break, or the summary might hold rows from after it.
    marks = ledger.archive.marks[ledger.archive.marks > times[known].min(initial=ledger.clock)]
    if not len(marks):
        return None
    rows = np.flatnonzero(times >= marks[0])
    stretches, arrived = marks.searchsorted(times[rows], "right") - 1, known[rows]
    # Bad news may come before good. So a stretch must be nearly complete, and the rewards that it
    # still lacks count as the best that were ever seen.
    lacking = np.bincount(stretches, ~arrived - tuning.BREAK_PENDING, len(marks)) > 0
    rows, stretches = rows[~lacking[stretches]], stretches[~lacking[stretches]]
    x, theta = table.features.take(rows, axis=0), theta.take(table.blocks[rows], axis=0)
    z = np.einsum("ij,ij->i", strays.replaced(x) if strays else x, theta)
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
    evidence -= tuning.BREAK_SIZE * count
    return int(marks[evidence.argmax()]) if evidence.max() > tuning.BREAK_EVIDENCE else None
