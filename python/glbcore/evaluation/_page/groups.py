"""The people that a rule gives each arm: how many, who they are, and what they gain."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._encoding.coding import Coding
from ..._support.text import figure
from ..._support.types import Floats, Integers
from .._findings import Findings

#: Groups are described by at most about so many people.
MOST_PEOPLE = 100_000
#: A trait describes a group if it lies this many standard deviations from everyone's mean.
_TELLING = 0.25


def groups(found: Findings, arms: Integers, X: Floats, coding: Coding) -> list[dict[str, Any]]:
    """The rule gives `arms` to people with the features `X`.

    On the people that it was fitted to, a rule flatters itself. So a lift is that among the people
    who get the arm from a model that has not seen them.
    """
    if found.personal_gain is None or found.rival is None:
        return []
    counts, result, always = np.bincount(arms), [], found.scores.log.always
    for arm in sorted(np.flatnonzero(counts).tolist(), key=lambda k: -counts[k]):
        versus, share = (
            found.rival if arm == found.leader else found.leader,
            counts[arm] / len(arms),
        )
        lift = None
        if share < 1 and arm in found.personal_arms:
            lift = found.difference(always(arm), always(versus), found.best_for_each == arm)
        traits = sorted(_traits(X, X[arms == arm].mean(axis=0), coding), reverse=True)[:2]
        result.append(
            {
                "arm": found.names[arm],
                "share": share,
                "traits": [text for distance, text in traits if distance > _TELLING],
                "versus": found.names[versus],
                "lift": lift,
            }
        )
    return result


def _traits(X: Floats, inside: Floats, coding: Coding) -> Iterator[tuple[float, str]]:
    """For each feature, how far the group's mean lies from everyone's, and that in words."""
    everyone = X.mean(axis=0)
    distances = (inside - everyone) / np.maximum(X.std(axis=0), 1e-12)
    for feature, place in zip(coding.features, coding.starts, strict=True):
        if feature.levels:
            j = place + int(distances[place : place + len(feature.levels)].argmax())
            shares = f"{inside[j]:.0%}, against {everyone[j]:.0%} of all"
            yield distances[j], f"{feature.name} is {feature.levels[j - place]} for {shares}"
        elif feature.levels is None:
            ours, usual = (feature.mean + feature.scale * m[place] for m in (inside, everyone))
            text = f"averages {figure(ours)}, against {figure(usual)} for all"
            values = (feature.mean + feature.scale * X[:, place]).round(9)
            if feature.date_order:
                way = "later" if ours > usual else "earlier"
                text = f"is {figure(abs(ours - usual))} days {way} than for all"
            elif np.isin(values, (0, 1)).all():
                own, of_all = (abs(mean if ours > usual else 1 - mean) for mean in (ours, usual))
                answer = "yes" if ours > usual else "no"
                text = f"is {answer} for {own:.0%}, against {of_all:.0%} of all"
            yield abs(distances[place]), f"{feature.name} {text}"
