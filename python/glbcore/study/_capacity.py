"""Assigning under caps, with chances that stay true.

The chances are scaled until the expected counts fit. They are then rounded all together, in a way
that keeps each person's chances and each arm's count (dependent rounding: Gandhi, Khuller,
Parthasarathy and Srinivasan, 2006).
"""

import itertools
from collections.abc import Sequence

import numpy as np

from .._support import randomness
from .._support.types import Booleans, Floats, Integers
from .._tables.table import listing
from . import _chances

#: Rounding works in whole parts of a chance, so that its sums are exact.
_WHOLE = 2**40
#: Lets an arm that the rule has given up take the overflow.
_LEAST_CHANCE = 1e-9
#: In people. It bounds the chance that a draw has to be repeated.
_TOLERANCE = 1e-7
_MAX_STEPS = 300


def within(
    chances: Floats, available: Booleans, caps: dict[int, int], names: Sequence[str]
) -> Floats:
    """The nearest chances, by relative entropy, whose expected counts are within the caps.

    Each full arm's column shrinks by a factor, as in Sinkhorn's scaling. Newton's method finds the
    factors, since it stays quick when the caps leave no room to spare.
    """
    arms, limits = np.array(list(caps)), np.array(list(caps.values()), float)
    base, prices = np.maximum(chances, _LEAST_CHANCE) * available, np.zeros(len(arms))
    for _ in range(_MAX_STEPS):
        scaled = base.copy()
        scaled[:, arms] *= np.exp(-prices)
        scaled /= scaled.sum(axis=1, keepdims=True)
        capped = np.ascontiguousarray(scaled[:, arms].T)
        counts = capped.sum(axis=1)
        excess = counts - limits
        free = (prices > 0) | (excess > _TOLERANCE)
        if (np.abs(excess[free]) <= _TOLERANCE).all():
            return scaled
        hessian = np.diag(counts * (1 + 1e-12) + 1e-12) - capped @ capped.T
        step = np.zeros(len(arms))
        while free.any():
            step[free] = np.linalg.solve(hessian[np.ix_(free, free)], excess[free])
            if not (stuck := free & (prices == 0) & (step < 0)).any():
                break
            free, step[stuck] = free & ~stuck, 0
        # No price passes zero, and none moves so far that the quadratic model fails.
        falling = step < 0
        length = min(1, 1 / np.ptp(np.r_[0, step]), *(prices[falling] / -step[falling]))
        moved = prices + length * step
        prices = np.where(moved > 1e-12 * prices, moved, 0)
    full = [names[arm] for arm in arms[excess > _TOLERANCE]]
    raise ValueError(
        f"there is no room for everyone within the capacity of {listing(full)}; raise it, or "
        "assign fewer people"
    )


def draw(chances: Floats, caps: dict[int, int], key: int) -> Integers:
    """The arms without a cap count as one, and are told apart afterwards."""
    capped = np.array(list(caps))
    others = chances.copy()
    others[:, capped] = 0
    totals = np.column_stack([chances[:, capped], others.sum(axis=1)]).cumsum(axis=1)
    parts = np.diff(np.rint(totals / totals[:, -1:] * _WHOLE).astype(np.int64), prepend=0)
    stream = _Stream(key)
    while True:
        picked = _round(parts.copy(), stream)
        if (np.bincount(picked, minlength=len(caps))[: len(caps)] <= list(caps.values())).all():
            rest = _chances.draw(others, stream.take(len(chances)))
            return np.where(picked < len(caps), np.r_[capped, 0][picked], rest)


class _Stream:
    def __init__(self, key: int) -> None:
        self._key, self._used = randomness.key_of(key), 0

    def take(self, count: int) -> Floats:
        self._used += count
        return randomness.uniforms(self._key, np.arange(self._used - count, self._used))


def _round(parts: Integers, stream: _Stream) -> Integers:
    """Pairs of people trade their parts of two arms, until one of the four parts is gone."""
    order = stream.take(len(parts)).argsort()
    for a, b in itertools.combinations(range(parts.shape[1]), 2):
        rows = order
        while len(rows := rows[(parts[rows, a] > 0) & (parts[rows, b] > 0)]) > 1:
            i, j = rows[: len(rows) // 2 * 2].reshape(2, -1)
            up, down = np.minimum(parts[i, b], parts[j, a]), np.minimum(parts[i, a], parts[j, b])
            move = np.where(stream.take(len(i)) * (up + down) < down, up, -down)
            parts[i, a] += move
            parts[j, b] += move
            parts[i, b] -= move
            parts[j, a] -= move

    # At most one person is left for each pair of arms. One more row makes the arms' totals whole.
    left = np.flatnonzero(parts.max(axis=1) < _WHOLE)
    rest = np.vstack([parts[left], -parts[left].sum(axis=0) % _WHOLE])
    while (split := rest % _WHOLE != 0).any():
        rows, columns = _cycle(split)
        values, signs = rest[rows, columns], np.resize([1, -1], len(rows))
        up = np.where(signs > 0, _WHOLE - values, values).min()
        down = np.where(signs > 0, values, _WHOLE - values).min()
        rest[rows, columns] += signs * (up if stream.take(1)[0] * (up + down) < down else -down)
    parts[left] = rest[:-1]
    return parts.argmax(axis=1)


def _cycle(split: Booleans) -> tuple[Integers, Integers]:
    """Entries that take turns in sharing a row and a column. No row or column has only one."""
    row, column = divmod(int(split.argmax()), split.shape[1])
    path: list[tuple[int, int]] = []
    visits: dict[tuple[bool, int], int] = {}
    along_row = True
    while (line := (along_row, row if along_row else column)) not in visits:
        visits[line] = len(path)
        if along_row:
            column = next(c for c in np.flatnonzero(split[row]).tolist() if c != column)
        else:
            row = next(r for r in np.flatnonzero(split[:, column]).tolist() if r != row)
        path.append((row, column))
        along_row = not along_row
    rows, columns = np.array(path[visits[line] :]).T
    return rows, columns
