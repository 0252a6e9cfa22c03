"""Whether a context's far values are codes, or just far.

A price of 99 among prices of 10 and 12 looks like a code for "missing", so the rewards decide.
"""

import numpy as np

from .. import _tuning as tuning
from .._backends.interface import Backend
from .._model.history import Table
from .._model.prior import Standardisation
from .._support.sparse_rows import Features, column, extremes
from .._support.types import Floats, Integers
from .._tuning import OutlierRule

_NO_OUTLIERS = OutlierRule(distance=1e40, codes=0)


def standardisation_of_contexts(backend: Backend, rows: Features, table: Table) -> Standardisation:
    """That of `rows`, without the outlier bounds that the table's rewards overrule."""
    standardisation = backend.learn_standardisation(rows, tuning.OUTLIER_RULE)
    if not backend.has_outliers(table.features, standardisation.typical, standardisation.reach):
        return standardisation
    known, (low, high) = table.rewarded, extremes(table.features)
    typical, reach = standardisation.typical, standardisation.reach
    arms, rewards = table.blocks[known].astype(np.int64), table.rewards[known]
    real = []
    for j in np.flatnonzero(np.maximum(high - typical, typical - low) > reach).tolist():
        given = column(table.features, j)[known] - typical[j]
        if not (outliers := np.abs(given) > reach[j]).any():
            continue
        replaced = np.where(outliers, 0.0, given)
        gain = _interaction(given, arms, rewards) - _interaction(replaced, arms, rewards)
        if gain > tuning.OUTLIER_EVIDENCE:
            real.append(j)
    if real:
        whole = backend.learn_standardisation(rows, _NO_OUTLIERS)
        for name in "typical", "reach", "scale":
            getattr(standardisation, name)[real] = getattr(whole, name)[real]
    return standardisation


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
