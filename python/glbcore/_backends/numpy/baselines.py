"""The per-round steps of GLOC, GLM-UCB and ECOLog. Each block is a model of its own."""

import math

import numpy as np

from ..._model.epoch import Baseline, Online
from ..._model.families import Family
from ..._model.history import Table
from ..._model.rules import Bound
from ..._support.types import Floats
from .newton import fit
from .proximal import proximal
from .sherman_morrison import sherman_morrison

# A block's sums: its rewards, the steps' excess loss, and GLOC's squared predictions.
_COUNT, _EXCESS, _SQUARES = range(3)


def width(online: Online, dim: int, sums: Floats, explained: float = 0.0) -> float:
    """The confidence width, from one block's sums. For GLOC, `explained` is θ̂·b."""
    s, c, greatest, noise, ridge, delta, exploration = online.constants
    count, excess, squares = sums
    if online.kind == Baseline.GLM_UCB:
        noisy = noise * math.sqrt(dim * math.log((1 + count * c / ridge) / delta))
        return exploration * 2 * greatest / c * (math.sqrt(ridge * c) * s + noisy)
    if online.kind == Baseline.GLOC:
        regret, ratio = excess + 2 * c * ridge * s**2, (noise / c) ** 2
        root = math.hypot(math.sqrt(1 + 2 * regret / c), 2 * ratio / delta)
        square = 1 + 4 * regret / c + 8 * ratio * math.log(2 / delta * root)
        square += ridge * s**2 - (squares - explained)
    else:
        age = math.sqrt(1 + count / (4 * ridge))
        gamma = math.sqrt(ridge) / 2 + 2 / math.sqrt(ridge) * math.log(2 * age / delta)
        square = 2 * ridge * s**2 + (1 + s) ** 2 * gamma + excess
    return exploration * math.sqrt(max(square, 0.0))


def learn(online: Online, bound: Bound, link: Family, table: Table, row: int) -> None:
    """Learn from one row's reward, in place."""
    block, x, reward = table.blocks[row], table.dense_features[row], table.rewards[row]
    constants = online.constants
    s, c, ridge = constants.param_norm, constants.least_slope, constants.ridge
    state = bound.theta, bound.factor, online.matrix, online.vectors, online.sums
    theta, factor, matrix, vectors, sums = copies = [array[block].copy() for array in state]
    iterate, moment = vectors
    sums[_COUNT] += 1

    def add(weight: float) -> None:
        matrix[:] += x[:, None] * (weight * x)
        sherman_morrison(factor, x, weight)

    if online.kind == Baseline.GLOC:
        z = x @ iterate
        gradient = link.mean(z) - reward
        add(1.0)
        image = (factor @ x) @ factor
        sums[_EXCESS] += gradient**2 * (x @ image) / (2 * c)
        sums[_SQUARES] += z * z
        iterate[:] = proximal(matrix, factor, iterate - gradient / c * image, x, 0, 0, s)
        moment += z * x
        theta[:] = (factor @ moment) @ factor
    elif online.kind == Baseline.GLM_UCB:
        picks = np.flatnonzero((table.blocks == block) & ~np.isnan(table.rewards))
        theta[:] = fit(table.dense_features, table.rewards, picks, link, ridge, theta, 1e-8).theta
        add(1.0)
    else:
        theta[:] = proximal(matrix, factor, theta, x, 1, reward, s)
        add(link.slope(x @ theta))
        gap = proximal(matrix, factor, theta, x, 2, 1, s) - theta
        losses = link.terms(np.array([x @ (theta + gap), x @ theta]), reward)[0]
        distance = math.sqrt(max(gap @ _symmetric(matrix) @ gap, 0.0))
        sums[_EXCESS] += 2 * (1 + s) * (losses[0] - losses[1]) - distance / 2

    bound.width[block] = width(online, len(x), sums, float(theta @ moment))
    for array, new in zip(state, copies, strict=True):
        array[block] = new


def _symmetric(lower: Floats) -> Floats:
    return np.tril(lower) + np.tril(lower, -1).T
