"""Whether an experiment can stop, and how many more people it needs if not."""

import math
from typing import NamedTuple

import numpy as np

from .._support.text import figure
from .._support.types import Floats
from ._estimate import Estimate
from ._findings import Findings

#: A forecast of more than this many times the information so far is no forecast.
_MOST_GROWTH = 30
#: Nor is one from a smaller effective sample.
_LEAST_SIZE = 100


class NextStep(NamedTuple):
    #: "go on", "winner", "personalise" or "no difference".
    action: str
    #: About how many more outcomes it takes to stop, where that can be told.
    people: int | None
    #: One or more whole sentences.
    text: str


def contenders(findings: Findings) -> list[int]:
    """The arms that are still to be told apart. There are none once the answer is in."""
    open_arms = [arm for arm in findings.lifts if arm not in findings.beaten]
    if not findings.withheld:
        open_arms = [arm for arm in open_arms if not _is_negligible(findings, arm)]
    # A rule that beats the best-looking arm has beaten them all.
    return [] if not open_arms or findings.personalising_pays else [findings.leader, *open_arms]


def next_step(findings: Findings, shares: Floats | None = None, pending: int = 0) -> NextStep:
    """`shares` are the arms' chances from now on, by default even. `pending` outcomes are due."""
    leader, personal = repr(findings.names[findings.leader]), "choose an arm for each person"
    if not findings.lifts:
        return NextStep("go on", None, "Add an arm, if there is more to learn.")
    if findings.winner is not None:
        advice = f"Better still, {personal}." if findings.personalising_pays else "Use it."
        return NextStep("winner", None, f"Stop: {leader} has won. {advice}")
    if findings.personalising_pays:
        return NextStep("personalise", None, f"Stop, and {personal}: that beats any single arm.")
    if not (rivals := contenders(findings)[1:]):
        text = (
            "Stop: no difference worth having is left. The arms that are not beaten lie within "
            f"{_worth(findings)} of {leader}, so any of them will do."
        )
        return NextStep("no difference", None, text)
    if findings.withheld:
        return NextStep("go on", None, "Look into the doubt that the verdict names, and go on.")
    comparable = [arm for arm in rivals if findings.lifts[arm].supported]
    if not comparable:
        other = repr(findings.names[rivals[0]])
        return NextStep("go on", None, f"Go on, until {leader} can be compared with {other}.")
    if min(findings.lifts[arm].effective_sample_size for arm in comparable) < _LEAST_SIZE:
        return NextStep("go on", None, "Go on: the outcomes are too few to say for how long.")
    if shares is None:
        shares = np.full(len(findings.names), 1 / len(findings.names))
    return _going_on(findings, comparable, shares, pending)


def _going_on(findings: Findings, rivals: list[int], shares: Floats, pending: int) -> NextStep:
    growths = {arm: _growth(findings.lifts[arm], findings.worth) for arm in rivals}
    rarities = 1 / np.maximum(shares, 1e-9) + 1 / max(shares[findings.leader], 1e-9)
    # In an even split of two, where the rarity is 4, each person adds 1 to the effective size.
    needed = max(
        (min(growth, _MOST_GROWTH) - 1)
        * findings.lifts[arm].effective_sample_size
        * rarities[arm]
        / 4
        for arm, growth in growths.items()
    )
    people = int(float(f"{max(needed, 10):.2g}"))
    if max(growths.values()) > _MOST_GROWTH:
        text = (
            f"Go on only if small differences matter: it may take over {people:,} more people to "
            "tell the leading arms apart."
        )
        hint = " Say with --worth how small a difference matters, and it can stop sooner."
        return NextStep("go on", people, text + hint * (findings.worth is None))
    if people <= pending:
        text = f"Go on: about {people:,} more outcomes should settle it, and {pending:,} are due."
        return NextStep("go on", people, text)
    text = f"Go on, for about {people:,} more people if the differences are as they now look."
    return NextStep("go on", people, text)


def _growth(lift: Estimate, worth: float | None) -> float:
    """The factor on the information at which the interval would exclude 0, or else `worth`."""
    room = max(abs(lift.value), (worth or 0) - abs(lift.value))
    margin = max(lift.high - lift.value, lift.value - lift.low)
    if room * _MOST_GROWTH <= margin:
        return math.inf
    growth = max(margin / room, 1) ** 2
    # The anytime boundary's square rises by about a tenth as the information grows by e.
    return growth * (1 + 0.1 * math.log(growth))


def _is_negligible(findings: Findings, arm: int) -> bool:
    lift, worth = findings.lifts[arm], findings.worth
    return worth is not None and lift.supported and -worth < lift.low and lift.high < worth


def _worth(findings: Findings) -> str:
    assert findings.worth is not None
    if findings.is_rate:
        return f"{figure(100 * findings.worth)} percentage points"
    return figure(findings.worth)
