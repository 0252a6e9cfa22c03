"""How a study stands."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._support import extras
from .._support.files import FilePath, replacing
from .._support.text import table

_CAVEAT = (
    "An estimate is the model's mean reward if everyone so far had got that arm. The data were\n"
    "collected adaptively, so the intervals are approximate, and no basis for a significance test."
)


@dataclass(frozen=True)
class ArmStatus:
    """One arm. Its numbers are NaN while it has no outcomes.

    Attributes:
        observed: The plain mean of its outcomes, which reflects who was given the arm.
        estimate: The model's mean reward if everyone so far had been given it.
        low: With `high`, an approximate 95% interval for that.
    """

    name: str
    assigned: int
    outcomes: int
    observed: float
    estimate: float
    low: float
    high: float


@dataclass(frozen=True)
class Status:
    """Counts and estimates. It prints as a report.

    Attributes:
        updates: The changes of the rule so far.
        budget: The most that there may be, if there is a limit.
    """

    cohorts: int
    assigned: int
    pending: int
    updates: int
    budget: int | None
    batch_sizes: tuple[int, ...] | None
    features: tuple[str, ...]
    arms: tuple[ArmStatus, ...]

    def __str__(self) -> str:
        def show(value: float) -> str:
            return "-" if math.isnan(value) else f"{value:.4g}"

        rows = [
            (
                a.name,
                f"{a.assigned:,}",
                f"{a.outcomes:,}",
                show(a.observed),
                show(a.estimate),
                "-" if math.isnan(a.low) else f"{show(a.low)} to {show(a.high)}",
            )
            for a in self.arms
        ]
        budget = "" if self.budget is None else f" of {self.budget:,}"
        if self.batch_sizes and self.cohorts:
            budget += f", between batches of {' + '.join(map(str, self.batch_sizes))}"
        header = "arm", "assigned", "outcomes", "observed", "estimate", "95% interval"
        return (
            f"Cohorts: {self.cohorts:,}. Assigned: {self.assigned:,}. "
            f"Outcomes: {self.assigned - self.pending:,} recorded, {self.pending:,} pending.\n"
            f"Policy updates used: {self.updates:,}{budget}.\n"
            f"Features: {', '.join(self.features) or 'none'}.\n\n{table(header, rows)}\n\n{_CAVEAT}"
        )

    def plot(self, path: FilePath) -> None:
        """Draw the counts and estimates, in the format that the file's ending names."""
        new = extras.require("matplotlib.figure", "study").Figure
        figure = new(figsize=(9, min(2.2 + 0.35 * len(self.arms), 60)), layout="constrained")
        left, right = figure.subplots(1, 2, sharey=True)
        places = range(len(self.arms))

        def each(field: str) -> Any:
            return np.array([getattr(arm, field) for arm in self.arms])

        left.barh(places, each("assigned"), 0.6, color="#BBD7EA", label="pending")
        left.barh(places, each("outcomes"), 0.6, color="#0072B2", label="with outcome")
        left.set_yticks(places, each("name"), parse_math=False)
        left.invert_yaxis()
        left.set_xlabel("people assigned")
        right.hlines(places, each("low"), each("high"), color="#0072B2")
        right.plot(each("estimate"), places, "o", color="#0072B2", label="estimate, 95% interval")
        right.plot(each("observed"), places, "x", color="#D55E00", label="observed")
        right.set_xlabel("mean reward")
        for axis in left, right:
            axis.spines[["top", "right"]].set_visible(False)
            axis.legend(frameon=False, ncols=2, loc="lower left", bbox_to_anchor=(0, 1))
        figure.supxlabel(_CAVEAT, fontsize=8)
        with replacing(path) as stream:
            figure.savefig(stream, format=Path(path).suffix[1:] or "png", dpi=120)
