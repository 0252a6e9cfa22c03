"""An order of a log's rows that owes nothing to the order in which they came."""

import numpy as np

from .._support import randomness
from .._support.types import Floats, Integers

# Keeps these draws apart from any that made the log, should its policy have had the same seed.
_SALT = 0x6576616C75617465


def private_key(seed: int, purpose: int) -> int:
    return randomness.key_of(randomness.key_of(seed ^ _SALT) ^ purpose)


def shuffled(contexts: Floats, *columns: Floats | Integers, seed: int = 0) -> Integers:
    """The rows' positions, sorted by content and then shuffled."""
    flat = contexts.reshape(len(contexts), -1)
    mix = randomness.uniforms(_SALT, np.arange(flat.shape[1]))
    by_content = np.lexsort((*columns, np.einsum("ij,j->i", flat, mix)))
    return by_content[randomness.permutation(private_key(seed, 0), len(flat))]
