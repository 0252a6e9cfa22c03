"""The quadratic form xᵀA⁻¹x = ‖Wx‖² for many rows x, in O(d²) each."""

import numpy as np

from ..._support.types import Floats


def quadratic_forms(factor: Floats, rows: Floats) -> Floats:
    whitened = rows @ factor.T
    return np.einsum("ij,ij->i", whitened, whitened)
