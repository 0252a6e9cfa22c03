"""Factors from many rows at once."""

from typing import Any

import numpy as np

from ..._model.families import Family
from ..._support.limits import MAX_WEIGHT
from ..._support.sparse_rows import Features, SparseRows
from ..._support.types import Floats, Integers
from ..interface import DECLINED, RECORDED, Declined, Outcome
from .cholesky import force_factor, try_factor
from .logdet import log_det
from .loss import gram, hessian_factor
from .quadratic_form import quadratic_forms
from .range_check import is_plain
from .sherman_morrison import sherman_morrison


def curvature_factor(
    rows: Features, picks: Integers | None, theta: Floats, link: Family, ridge: float
) -> Floats:
    rows = rows if picks is None else rows[picks]
    slopes = link.slope(rows @ theta)
    hessian = gram(rows, slopes) + ridge * np.eye(len(theta))
    if isinstance(rows, SparseRows):
        return force_factor(hessian)
    return hessian_factor(hessian, rows, slopes, ridge)


def grow_factor(factor: Floats, rows: Floats, theta: Floats, link: Family, weights: Floats) -> None:
    for x, weight in zip(rows, weights * link.slope(rows @ theta), strict=True):
        sherman_morrison(factor, x, weight)


class Gram:
    def __init__(self, matrix: Floats, factor: Floats) -> None:
        self._matrix, self._factor = matrix, factor

    def add(self, x: Any, weight: Any) -> Outcome:
        valid = isinstance(weight, float | int) and 0 <= weight <= MAX_WEIGHT
        if not (valid and is_plain(x, 1, len(self._factor))):
            return DECLINED
        self._matrix += x[:, None] * (weight * x)
        sherman_morrison(self._factor, x, weight)
        return RECORDED

    def add_rows(self, rows: Any, weights: Any) -> Outcome:
        if not is_plain(rows, 2, len(self._factor)):
            return DECLINED
        if weights is not None and not (
            is_plain(weights, 1, len(rows), MAX_WEIGHT) and weights.min() >= 0
        ):
            return DECLINED
        total = self._matrix + gram(rows, weights)
        if 4 * len(rows) < len(total) or (fresh := try_factor(total, 1e-6)) is None:
            fresh = self._factor.copy()
            for i, x in enumerate(rows):
                sherman_morrison(fresh, x, 1.0 if weights is None else weights[i])
        self._matrix[:], self._factor[:] = total, fresh
        return RECORDED

    def norms(self, arms: Any) -> Floats | Declined:
        if not is_plain(arms, 2, len(self._factor)):
            return DECLINED
        return np.sqrt(quadratic_forms(self._factor, arms))

    def solve(self, vector: Any) -> Floats | Declined:
        if not is_plain(vector, 1, len(self._factor)):
            return DECLINED
        return (self._factor @ vector) @ self._factor

    def logdet(self) -> float:
        return log_det(self._factor)
