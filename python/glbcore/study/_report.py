"""A study's report: its contents as plain values, and the page that shows them."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from dataclasses import asdict
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np

from .._support import extras
from .._support.files import FilePath
from .._support.types import Booleans
from ..evaluation import Estimate
from ..evaluation._findings import figure
from . import _hints, _output
from ._people import feature_values
from ._snapshot import Snapshot
from ._status import describe_arms

#: More cohorts than this are shown in runs.
_MOST_ROWS = 24
#: A trait describes a group if it lies this many standard deviations from everyone's mean.
_TELLING = 0.25


def write(study: Snapshot, path: Path, out: FilePath) -> None:
    if Path(out).suffix.lower() not in ("", ".html", ".htm", ".json"):
        raise ValueError(f"cannot write {out}; name a .html or a .json file")
    contents = _plain({"title": path.stem} | contents_of(study))
    if Path(out).suffix.lower() == ".json":
        text = json.dumps(contents, indent=1, ensure_ascii=False)
    else:
        jinja2 = extras.require("jinja2", "study")
        pages = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        pages.filters["figure"] = figure
        template = resources.files(__package__).joinpath("_report.html").read_text("utf-8")
        text = pages.from_string(template).render(contents)
    with _output.stream_to(out, path) as stream:
        stream.write(text.encode(errors="replace"))


def contents_of(study: Snapshot) -> dict[str, Any]:
    found, names, baseline = study.findings, study.roster.names, study.baseline
    arms = [
        asdict(arm) | {"lift": None, "lift_at_every_look": None} for arm in describe_arms(study)
    ]
    for place, (arm, cost) in enumerate(zip(arms, study.roster.costs, strict=True)):
        arm["cost"] = cost
        if found is not None and place != baseline:
            arm["lift"], arm["lift_at_every_look"] = (
                found.lift(place, baseline, anytime) for anytime in (False, True)
            )
    groups = [
        {
            "arm": names[arm],
            "share": rows.mean(),
            "traits": _traits(study, rows),
            "versus": names[versus],
            "lift": lift,
        }
        for arm, rows, versus, lift in (found.groups() if found else ())
    ]
    return {
        "verdict": study.verdict(),
        "winner": None if found is None or found.winner is None else names[found.winner],
        "leader": None if found is None else names[found.leader],
        "baseline": names[baseline],
        "has_control": study.plan.control is not None,
        "minimize": study.plan.minimize,
        "is_rate": bool(np.isin(study.rewards[study.used], (0, 1)).all()),
        "has_costs": any(study.roster.costs),
        "people": len(study.arms),
        "outcomes": int(study.used.sum()),
        "n_cohorts": study.n_cohorts,
        "arms": arms,
        "cohorts": list(_cohorts(study)),
        "personalising": found and found.personal_gain,
        "groups": groups,
        "over_even_split": found and found.gain_over_even_split(),
        "checks": [{"passed": passed, "text": text} for passed, text in _checks(study)],
    }


def _plain(value: Any) -> Any:
    """With only what JSON can hold."""
    if isinstance(value, Estimate):
        value = asdict(value)
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_plain, value))
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cohorts(study: Snapshot) -> Iterator[dict[str, Any]]:
    step, count = -(-study.n_cohorts // _MOST_ROWS), len(study.roster.names)
    for first in range(1, study.n_cohorts + 1, step or 1):
        last = min(first + step - 1, study.n_cohorts)
        rows = slice(*study.cohorts.searchsorted([first, last + 1]))
        arms, rewards = study.arms[rows], study.rewards[rows]
        known = ~np.isnan(rewards)
        outcomes, totals = (np.bincount(arms[known], w, count) for w in (None, rewards[known]))
        yield {
            "first": first,
            "last": last,
            "people": len(arms),
            "shares": (np.bincount(arms, minlength=count) / max(len(arms), 1)).tolist(),
            "outcomes": outcomes.tolist(),
            "means": [total / n if n else None for total, n in zip(totals, outcomes, strict=True)],
        }


def _traits(study: Snapshot, rows: Booleans) -> list[str]:
    """The two ways in which these people differ most from everyone."""
    X, traits, start = study.contexts, [], 1
    inside, everyone = rows @ X / rows.sum(), X.mean(axis=0)
    distances = (inside - everyone) / np.maximum(X.std(axis=0), 1e-12)
    for feature in study.encoding.features:
        place, start = start, start + feature.width
        if feature.levels:
            j = place + int(distances[place : place + len(feature.levels)].argmax())
            shares = f"{inside[j]:.0%}, against {everyone[j]:.0%} of all"
            text = f"{feature.name} is {feature.levels[j - place]} for {shares}"
            traits.append((distances[j], text))
        elif feature.levels is None:
            ours, usual = (
                feature.mean + feature.scale * mean[place] for mean in (inside, everyone)
            )
            text = f"{feature.name} averages {figure(ours)}, against {figure(usual)} for all"
            if feature.date_order:
                way = "later" if ours > usual else "earlier"
                text = f"{feature.name} is {figure(abs(ours - usual))} days {way} than for all"
            traits.append((abs(distances[place]), text))
    return [text for distance, text in sorted(traits, reverse=True)[:2] if distance > _TELLING]


def _checks(study: Snapshot) -> Iterator[tuple[bool, str]]:
    count = len(study.arms)
    missing = int(np.isnan(study.rewards).sum())
    yield (
        missing <= 0.05 * count,
        f"{missing - study.n_lost:,} outcomes are pending and {study.n_lost:,} are lost. The "
        "estimates take those people to be like the others."
        if missing
        else "Everyone has an outcome.",
    )
    if waiting := count - missing - int(study.used.sum()):
        yield True, f"{waiting:,} outcomes are left out until their cohorts are closed."
    if sign := _hints.selection(study.plan, study.tallies):
        yield False, f"The outcomes look selected: {sign}."
    elif missing:
        yield True, "There is no sign that successes, or one arm's outcomes, were recorded first."

    recorded = ~np.isnan(study.chances).any(axis=1)
    yield from study.findings.checks if study.findings else ()
    if old := count - int(recorded.sum()):
        yield (
            True,
            f"For {old:,} people only the given arm's chance is known; others are inferred.",
        )
    if not study.plan.options["min_probability"]:
        yield False, "The study has no least chance for each arm, so some estimates may be missing."
    for feature, column in zip(
        study.encoding.features, feature_values(study.decisions, study.encoding), strict=True
    ):
        if feature.levels != [] and column.null_count() > 0.2 * count:
            yield (
                False,
                f"{feature.name!r} is missing for {column.null_count() / count:.0%} of people.",
            )
    if study.n_corrections or study.n_erased:
        yield (
            True,
            f"Outcomes corrected: {study.n_corrections:,}. People erased: {study.n_erased:,}.",
        )
