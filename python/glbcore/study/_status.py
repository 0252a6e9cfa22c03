"""How a study stands."""

from __future__ import annotations

import math
import textwrap
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._support import extras
from .._support.files import FilePath, replacing
from .._support.text import table
from ..policies import BGLinCB
from . import _hints, _metrics
from ._engines import engine_of
from ._hints import SELECTION_REMEDY
from ._metrics import MetricStatus
from ._snapshot import Snapshot
from ._store import transaction

_CAVEAT = (
    "An estimate is the mean outcome had everyone been given that arm. Intervals allow for the\n"
    "adaptive assignment, and the verdict's also for looking after every cohort."
)


@dataclass(frozen=True)
class ArmStatus:
    """One arm. Its numbers are NaN where the outcomes cannot support them.

    Attributes:
        observed: The plain mean of its outcomes, which reflects who was given the arm.
        estimate: The mean outcome had everyone who could have it been given it.
        low: With `high`, a 95% interval for that.
        reason: Why there is no estimate.
        open_to: The share of the people with outcomes who could have had it.
    """

    name: str
    assigned: int
    outcomes: int
    observed: float
    estimate: float
    low: float
    high: float
    reason: str = ""
    retired: bool = False
    open_to: float = 1.0


@dataclass(frozen=True)
class Status:
    """Counts and estimates. It prints as a report.

    Attributes:
        updates: The changes of the rule so far.
        budget: The most that there may be, if there is a limit.
        lost: The people of closed cohorts who have no outcome. They do not count as pending.
        verdict: Which arm is best, in plain words.
        doubt: A sign that the outcomes so far are not a fair sample.
        winner: The arm that has beaten every other, if one has.
        action: "go on", or the reason to stop: "winner", "personalise" or "no difference".
        people_needed: About how many more outcomes it takes to stop, where that can be told.
        next_step: What to do now, in plain words.
        metrics: The further outcomes.
    """

    cohorts: int
    assigned: int
    pending: int
    updates: int
    budget: int | None
    batch_sizes: tuple[int, ...] | None
    features: tuple[str, ...]
    arms: tuple[ArmStatus, ...]
    lost: int = 0
    verdict: str = ""
    doubt: str = ""
    aim: str = "earn"
    winner: str | None = None
    action: str = "go on"
    people_needed: int | None = None
    next_step: str = ""
    metrics: tuple[MetricStatus, ...] = ()

    def __str__(self) -> str:
        def show(value: float) -> str:
            return "-" if math.isnan(value) else f"{value:.4g}"

        rows = [
            (
                a.name + " (retired)" * a.retired,
                f"{a.assigned:,}",
                f"{a.outcomes:,}",
                show(a.observed),
                show(a.estimate),
                "-" if math.isnan(a.low) else f"{show(a.low)} to {show(a.high)}",
                *(show(metric.means[a.name]) for metric in self.metrics),
            )
            for a in self.arms
        ]
        budget = "" if self.budget is None else f" of {self.budget:,}"
        if self.batch_sizes and self.cohorts:
            budget += f", between batches of {' + '.join(map(str, self.batch_sizes))}"
        header = ["arm", "assigned", "outcomes", "observed", "estimate", "95% interval"]
        header += [metric.name for metric in self.metrics]
        lost = f", {self.lost:,} lost" * bool(self.lost)
        notes = [
            f"An estimate is missing: {reason}."
            for reason in dict.fromkeys(a.reason for a in self.arms if a.outcomes)
            if reason
        ]
        notes += [f"The outcomes look selected: {self.doubt}. {SELECTION_REMEDY}."] * bool(
            self.doubt
        )
        if limited := [f"{a.name!r} to {a.open_to:.0%}" for a in self.arms if a.open_to < 1]:
            notes.append(
                f"Not every arm was open to everyone ({', '.join(limited)}). Each estimate is for "
                "those people and their cohorts alone, so set arms side by side with `compare`."
            )
        texts = self.verdict, self.next_step, *(m.warning for m in self.metrics), *notes
        words = "".join(f"{textwrap.fill(text, 100)}\n\n" for text in texts if text)
        return (
            f"Cohorts: {self.cohorts:,}. Assigned: {self.assigned:,}. "
            f"Outcomes: {self.assigned - self.pending - self.lost:,} recorded, "
            f"{self.pending:,} pending{lost}.\n"
            f"Aim: {self.aim}. Policy updates used: {self.updates:,}{budget}.\n"
            f"Features: {', '.join(self.features) or 'none'}.\n\n"
            f"{table(header, rows)}\n\n{words}{_CAVEAT}"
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


def status_of(path: Path) -> Status:
    with transaction(path) as store:
        study, engine = Snapshot(store), engine_of(store)
        plan, updates, sizes = study.plan, engine.n_updates(), None
        if plan.algorithm == "b-glincb":
            policy = engine.policy() if study.n_cohorts else plan.new_policy(1)
            assert isinstance(policy, BGLinCB)
            sizes = policy.batch_sizes
    winner = None if study.findings is None else study.findings.winner
    return Status(
        study.n_cohorts,
        len(study.arms),
        int(np.isnan(study.rewards).sum()) - study.n_lost,
        updates,
        len(sizes) - 1 if sizes else plan.options.get("max_updates"),
        sizes,
        tuple(map(str, study.encoding.features)),
        describe_arms(study),
        study.n_lost,
        study.verdict(),
        _hints.selection(plan, study.tallies),
        study.goal.aim,
        None if winner is None else study.roster.names[winner],
        *study.next_step(),
        _metrics.describe(study),
    )


def describe_arms(study: Snapshot) -> tuple[ArmStatus, ...]:
    arms = []
    for arm, name in enumerate(study.roster.names):
        rewards = study.rewards[study.arms == arm]
        outcomes, reason = rewards[~np.isnan(rewards)], study.why_nothing
        figures = math.nan, math.nan, math.nan
        if study.findings is not None and len(outcomes):
            found = study.findings.mean(arm)
            figures, reason = (found.value, found.low, found.high), found.reason
        open_to = float(study.available[:, arm].mean(where=study.used)) if study.used.any() else 1.0
        observed = float(outcomes.mean()) if len(outcomes) else math.nan
        counts, retired = (len(rewards), len(outcomes)), name in study.roster.retired
        arms.append(ArmStatus(name, *counts, observed, *figures, reason, retired, open_to))
    return tuple(arms)
