"""A new bandit's parts, from its keywords."""

import inspect
from collections.abc import Mapping
from typing import Any

from .. import _tuning as tuning
from .._encoding.coding import Coding
from .._encoding.learning import Options
from .._support import checks
from ..policies import BGLinCB, CohortBandit, Policy, RSGLinUCB
from ..policies._internal import Engine, backend_of
from .bookkeeper import Bookkeeper
from .catalogue import Catalogue
from .fixed_arms import FixedArms
from .front import Front
from .ids import Ids
from .layout import Layout
from .names import names_of, require_distinct
from .review import Reviewer
from .side import Side

_POLICIES: dict[str, Any] = {cls.__name__: cls for cls in (CohortBandit, RSGLinUCB, BGLinCB)}
#: The keywords of a policy that a bandit sets itself, or that its mixed model has no use for.
_TAKEN = {"dim": "it makes the features itself", "n_arms": "give the arms' names instead"}
_NOT_FOR_ITEMS = "ridge", "param_norm", "revisit"


def made(
    arms: Any, policy: Any, options: Options, finds_curves: bool, keywords: dict[str, Any]
) -> Bookkeeper:
    names = None if arms is None else names_of("arms", arms)
    if names is not None:
        require_distinct("arms", names)
        if not names:
            raise ValueError("arms is empty; name some, or leave it out if requests bring them")
    kind = _kind_of(policy or ("RSGLinUCB" if names is None else "CohortBandit"), keywords)
    if names is None:
        for name in filter(keywords.get, _NOT_FOR_ITEMS):
            raise ValueError(f"{name} needs fixed arms; for those of a request the prior is learnt")
        keywords = keywords | {"revisit": False}
        if kind is not BGLinCB and not keywords.get("half_life"):
            keywords.setdefault("max_rows", tuning.REQUEST_ROWS)
        if kind is RSGLinUCB and isinstance(given := keywords.get("constants") or {}, Mapping):
            keywords["constants"] = {"bonus": tuning.ITEM_BONUS, **given}
    layout = Layout(Coding(), Coding() if names is None else None)
    first = kind(layout.dim, n_arms=names and len(names), **keywords)
    chosen = {
        "ridge": checks.optional(checks.real, "ridge", keywords.get("ridge"), 0, float("inf")),
        "constants": {k: float(v) for k, v in (keywords.get("constants") or {}).items()},
    }
    own = Catalogue(Side(options), backend_of(first)) if names is None else FixedArms(names)
    return assembled(first, chosen, Side(options), own, layout, finds_curves, Ids())


def assembled(
    policy: Policy,
    chosen: dict[str, Any],
    context: Side,
    arms: FixedArms | Catalogue,
    layout: Layout,
    finds_curves: bool,
    ids: Ids,
) -> Bookkeeper:
    reviewer = Reviewer(context, arms if isinstance(arms, Catalogue) else None, finds_curves)
    engine = Engine(policy, chosen, layout, reviewer)
    return Bookkeeper(engine, Front(context, arms, layout, engine.problem.max_arms), ids)


def _kind_of(policy: Any, keywords: dict[str, Any]) -> Any:
    name = policy.__name__ if any(policy is cls for cls in _POLICIES.values()) else policy
    if not isinstance(name, str) or name not in _POLICIES:
        raise ValueError(
            f"policy must be CohortBandit, RSGLinUCB or BGLinCB, as the class or its name, and not "
            f"{policy!r:.60}; give its keywords to Bandit"
        )
    for keyword in keywords:
        if keyword in _TAKEN:
            raise TypeError(f"Bandit takes no {keyword}: {_TAKEN[keyword]}")
        if keyword not in inspect.signature(_POLICIES[name]).parameters:
            others = [n for n, c in _POLICIES.items() if keyword in inspect.signature(c).parameters]
            hint = f"; it needs policy={others[0]!r}" if others else ""
            raise TypeError(f"neither Bandit nor its policy, {name}, takes {keyword!r}{hint}")
    if keywords.get("preset", "practical") != "practical":
        raise ValueError(
            "Bandit needs preset='practical'; the others take features of length at most 1 that "
            "never change, so give those to the policy itself"
        )
    return _POLICIES[name]
