"""Whether a context's far values are codes, or just far.

A price of 99 among prices of 10 and 12 looks like a code for "missing", so the rewards decide.
"""

import numpy as np

from ..._backends.interface import Backend
from ..._model.ledger import Table
from ..._model.prior import Fence, Units
from ..._support.types import Floats, Integers
from . import tuning

_NO_FENCE = Fence(distance=1e40, codes=0)


def units_of_contexts(backend: Backend, rows: Floats, table: Table) -> Units:
    """The units of `rows`, as far as the table's rewards do not overrule their fence."""
    units, known = backend.learn_units(rows, tuning.FENCE), table.rewarded
    gaps = table.features - units.typical
    strays = (np.abs(gaps, out=gaps) > units.reach)[known]
    arms, rewards = table.blocks[known].astype(np.int64), table.rewards[known]
    real = []
    for j in np.flatnonzero(strays.any(axis=0)):
        given = table.features[known, j] - units.typical[j]
        replaced = np.where(strays[:, j], 0.0, given)
        gain = _interaction(given, arms, rewards) - _interaction(replaced, arms, rewards)
        if gain > tuning.STRAY_EVIDENCE:
            real.append(j)
    if real:
        whole = backend.learn_units(rows, _NO_FENCE)
        for name in "typical", "reach", "scale":
            getattr(units, name)[real] = getattr(whole, name)[real]
    return units


def _interaction(x: Floats, arms: Integers, y: Floats) -> float:
    """The chi-square by which a slope for each arm fits better than one slope for all."""
    counts = np.maximum(np.bincount(arms), 1)
    x, y = (v - (np.bincount(arms, v) / counts)[arms] for v in (x, y))
    products, squares = np.bincount(arms, x * y), np.bincount(arms, x * x)
    varied = squares > 1e-12 * squares.sum()
    if not (varied.any() and y.any()):
        return 0.0
    explained = (
        products[varied] ** 2 / squares[varied]
    ).sum() - products.sum() ** 2 / squares.sum()
    return float(explained / max(np.mean(y * y), 1e-300))
