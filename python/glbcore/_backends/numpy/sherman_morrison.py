"""The Sherman-Morrison update of an inverse, in square-root form.

    (A + w·xxᵀ)⁻¹ = A⁻¹ − w·A⁻¹xxᵀA⁻¹ / (1 + w·xᵀA⁻¹x)

The inverse is carried as its *factor*, the lower triangular W with A⁻¹ = WᵀW. With p = Wx and
tⱼ = 1 + w·Σ_{i<j} pᵢ², row j of W becomes √(tⱼ/tⱼ₊₁)·(Wⱼ − w·pⱼ/tⱼ·Σ_{i<j} pᵢ·Wᵢ).

Cost: O(d²).
Source: Sherman and Morrison (1950); the triangular form is Carlson's (1973).
"""

import numpy as np

from ..._support.types import Floats


def sherman_morrison(factor: Floats, x: Floats, weight: float) -> float:
    """Turn the factor of A into that of A + weight·xxᵀ, in place, and return weight·xᵀA⁻¹x."""
    p = factor @ x
    growth = (weight * p * p).cumsum()
    after = 1.0 + growth
    before = np.concatenate(([1.0], after[:-1]))
    above = (p[:-1, None] * factor[:-1]).cumsum(axis=0)
    factor[1:] -= (weight * p / before)[1:, None] * above
    factor *= np.sqrt(before / after)[:, None]
    return float(growth[-1])
