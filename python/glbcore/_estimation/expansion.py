"""Turning rows into a `Summary`, around a given θ. Dask's workers run this."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._model.history import Table
from .._model.problem import Problem
from .._model.rules import OutlierBounds
from .._model.summary import Spread, Summary, triangle
from .._support.parts import Parts
from .._support.types import Floats, Integers

# A row's residual over its slope is capped at this, since QR's rounding grows with it.
_LONGEST_STEP = 1e8


class Rows(NamedTuple):
    table: Table
    times: Integers
    weights: Floats
    #: Added to x·θ.
    offsets: Floats | float = 0.0


class Source(NamedTuple):
    parts: Parts
    #: Checks a chunk of the parts.
    read: Callable[..., Rows]


class Expanded(NamedTuple):
    """A summary whose system has one more parameter, before t: a shift of every row's x·θ."""

    summary: Summary
    #: The rows that a shared model left out.
    outliers: int
    #: At the θ that it was made around.
    loss: float

    def merged(self, other: "Expanded") -> "Expanded":
        summary = self.summary.merged(other.summary)
        return Expanded(summary, self.outliers + other.outliers, self.loss + other.loss)

    def at(self, shift: float) -> Summary:
        whole, kept = self.summary, self.summary.system[:, :-1]
        system = np.concatenate([kept[..., :-2], kept[..., -1:] - shift * kept[..., -2:-1]], axis=2)
        return Summary(system, whole.spread, whole.residuals, whole.slopes, whole.counts)


def expand(
    problem: Problem, source: Source, theta: Floats, shift: float, outliers: OutlierBounds | None
) -> Expanded:
    """As in a fit, a shared model leaves out its outliers only while they are few."""
    read = source.read

    def job(*chunk: Any) -> Expanded:
        return _expand(problem, read(*chunk), theta, shift, outliers)

    result = source.parts.reduce(job, Expanded.merged)
    if result.outliers and result.outliers**2 >= len(source.parts):
        return expand(problem, source, theta, shift, None)
    return result


def _expand(
    problem: Problem, rows: Rows, theta: Floats, shift: float, outliers: OutlierBounds | None
) -> Expanded:
    table, dim, x = rows.table, problem.dim, rows.table.dense_features
    used = np.ones(len(x), bool)
    if outliers and problem.n_arms:
        x = outliers.replaced(x)
    elif outliers:
        used = ~outliers.are_in(x)
    system = np.zeros((problem.blocks, dim + 1, dim + 2))
    squares = slopes = loss = 0.0
    spread = Spread.empty(problem.blocks, dim + 1)
    offsets = np.broadcast_to(rows.offsets, len(x))
    for block, own in table.by_block(problem.blocks, used):
        picks = slice(None) if own is None else own
        weights, y = rows.weights[picks], table.rewards[picks]
        if not len(y):
            continue
        z = x[picks] @ theta[block] + shift
        at = z + offsets[picks]
        residual, slope = problem.link.mean(at) - y, problem.link.slope(at)
        with np.errstate(over="ignore", invalid="ignore"):
            loss += float(weights @ problem.link.terms(at, y)[0])
        curvature = np.maximum(slope, np.abs(residual) / _LONGEST_STEP + 1e-100)
        working = np.column_stack([x[picks], np.ones(len(y)), z - residual / curvature])
        working *= np.sqrt(weights * curvature)[:, None]
        system[block] = triangle(working)

        values = np.column_stack([x[picks], y])
        spread.weight[block] = weights.sum()
        spread.mean[block] = weights @ values / weights.sum()
        spread.squares[block] = weights @ (values - spread.mean[block]) ** 2
        squares, slopes = squares + float(weights @ residual**2), slopes + float(weights @ slope)
    counts = np.bincount(table.blocks, minlength=problem.blocks).astype(float)
    return Expanded(Summary(system, spread, squares, slopes, counts), int((~used).sum()), loss)
