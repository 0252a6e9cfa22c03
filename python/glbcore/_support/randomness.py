"""Counter-based randomness: a decision's draw depends on the seed and its id, and nothing else."""

import os
from typing import Any

import numpy as np

from . import checks
from .types import Floats, Integers

_MASK = 2**64 - 1


def _splitmix(key: int, position: Any) -> Any:
    """SplitMix64 (Steele, Lea and Flood, 2014), as in the core."""
    z = (key + (position + 1) * 0x9E3779B97F4A7C15) & _MASK
    z = ((z ^ (z >> 30)) * 0xBF58476D1CE4E5B9) & _MASK
    z = ((z ^ (z >> 27)) * 0x94D049BB133111EB) & _MASK
    return z ^ (z >> 31)


def uniform(key: int, id: int) -> float:
    return (_splitmix(key, id) >> 11) * 2.0**-53


def uniforms(key: int, ids: Integers) -> Floats:
    return (_splitmix(key, ids.astype(np.uint64)) >> np.uint64(11)) * 2.0**-53


def fresh_id() -> int:
    return int.from_bytes(os.urandom(8), "little") >> 2


def resolve_seed(seed: int | None) -> int:
    return fresh_id() if seed is None else checks.integer("seed", seed, 0, _MASK)


def key_of(seed: int) -> int:
    """Scatter the seeds, so that neighbours do not share a stream."""
    return _splitmix(seed, 0)


def permutation(key: int, count: int) -> Integers:
    """Unlike NumPy's own, it is the same in every version of NumPy."""
    return _splitmix(_splitmix(key, 0), np.arange(count, dtype=np.uint64)).argsort()
