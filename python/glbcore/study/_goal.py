"""What a study is for, and what to call it. Unlike its plan, this may change as it runs."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import Any

from .._model.links import family_of
from .._support import checks
from .._support.limits import MAX_REWARD
from .._tuning import UNBEATEN_SHARE
from ._plan import Plan

DEFAULT_AIM = "balanced"
#: The first that a metric's name matches says which way is better.
_DIRECTIONS = {
    "lower": r"unsub|churn|complain|refund|cancel|bounce|spam|opt(ed)?.?out|adverse|death|died"
    r"|drop(ped)?.?out|uninstall|\bcosts?\b|error|\bleft\b",
    "higher": r"revenue|spen[dt]|sales|profit|margin|purchase|bought|conver|click|visit|orders"
    r"|retention|retained|surviv",
}


@dataclass(frozen=True)
class Goal:
    """Stored as JSON. A study from before there were aims has these defaults."""

    aim: str = "earn"
    #: The least difference that matters, in the outcome's units.
    worth: float | None = None
    title: str = ""
    outcome: str = ""
    unit: str = ""

    @staticmethod
    def new(plan: Plan) -> Goal:
        return Goal(DEFAULT_AIM if plan.algorithm == "cohort" else "earn")

    def changed(self, plan: Plan, **fields: Any) -> Goal:
        """A field that is None stays as it is."""
        given = {name: value for name, value in fields.items() if value is not None}
        if "aim" in given and checks.choice("aim", given["aim"], UNBEATEN_SHARE) != "earn":
            plan.require_cohort("have another aim than 'earn'")
        if "worth" in given:
            low, high = family_of(plan.resolved_link()).accepted
            given["worth"] = checks.real("worth", given["worth"], 0, min(high - low, MAX_REWARD))
            given["worth"] = given["worth"] or None
        for name in "title", "outcome", "unit":
            if not isinstance(given.get(name, ""), str):
                raise ValueError(f"{name} must be text, not {given[name]!r}")
        return replace(self, **given)


@dataclass(frozen=True)
class Metric:
    """A further outcome. Stored as JSON."""

    name: str
    #: "higher", "lower", or None if that is not known.
    better: str | None

    @staticmethod
    def named(name: str) -> Metric:
        words = name.lower().replace("_", " ")
        ways = (way for way, pattern in _DIRECTIONS.items() if re.search(pattern, words))
        return Metric(name, next(ways, None))
