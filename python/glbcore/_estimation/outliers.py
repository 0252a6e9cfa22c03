"""Whether a context's far values are codes, or just far.

A price of 99 among prices of 10 and 12 looks like a code for "missing", so the rewards decide.
"""

import numpy as np

from .. import _tuning as tuning
from .._backends.interface import Backend
from .._model.history import Table
from .._model.prior import Standardisation
from .._support.types import Floats, Integers
from .._tuning import OutlierRule

_NO_OUTLIERS = OutlierRule(distance=1e40, codes=0)


def standardisation_of_contexts(backend: Backend, rows: Floats, table: Table) -> Standardisation:
    """That of `rows`, without the outlier bounds that the table's rewards overrule."""
    standardisation, known = (
        backend.learn_standardisation(rows, tuning.OUTLIER_RULE),
        table.rewarded,
    )
    gaps = table.features - standardisation.typical
    outliers = (np.abs(gaps, out=gaps) > standardisation.reach)[known]
    arms, rewards = table.blocks[known].astype(np.int64), table.rewards[known]
    real = []
    for j in np.flatnonzero(outliers.any(axis=0)):
        given = table.features[known, j] - standardisation.typical[j]
        replaced = np.where(outliers[:, j], 0.0, given)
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
