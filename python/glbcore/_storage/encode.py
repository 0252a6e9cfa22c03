"""A policy's parts as JSON values and named arrays."""

from typing import Any

import numpy as np

from .._model.batches import Batch
from .._model.families import Family
from .._model.ledger import Ledger
from .._model.memory import Archive
from .._model.prior import Learnt
from .._model.problem import Problem
from .._model.rules import Bound, Rule
from .._model.stint import NEVER, Stint
from .._model.summary import Spread, Witnesses


def link_fields(link: Family) -> dict[str, Any]:
    if link.is_custom:
        return {"name": "custom", "label": str(link.name)}
    if link.name == "binomial":
        return {"name": "binomial", "trials": int(link.trials)}
    if link.name == "identity":
        return {"name": "identity", "range": list(link.reward_range)}
    return {"name": link.name}


class Encoder:
    def __init__(self) -> None:
        self.arrays: dict[str, Any] = {}

    def problem(self, problem: Problem) -> dict[str, Any]:
        names = "dim", "n_arms", "floor", "unit_ball", "key"
        return {name: getattr(problem, name) for name in names} | {
            "link": link_fields(problem.link)
        }

    def rule(self, rule: Rule) -> dict[str, Any]:
        bounds: dict[str, Bound | None] = {
            "probe": rule.probe,
            "index": rule.index,
            "gap": rule.gap,
            "scaling": rule.scaling,
        }
        bounds |= {f"filter{i}": bound for i, bound in enumerate(rule.filters)}
        for name, bound in bounds.items():
            self._add(name, bound, "theta", "factor", "width")
        self._add("strays", rule.strays, "typical", "reach")
        self._add("mixture", rule.mixture, "weights", "factors")
        return {
            "filters": len(rule.filters),
            "on_mean": rule.on_mean,
            "scaling_cap": rule.scaling_cap,
            "exponent": rule.mixture and rule.mixture.exponent,
        }

    def stint(self, stint: Stint) -> dict[str, Any]:
        self.arrays["stint.limits"] = np.frombuffer(bytes(stint.limits))
        self.arrays["stint.progress"] = np.frombuffer(bytes(stint.progress))
        self._add("tracker", stint.tracker, "factor", "theta")
        self._add("online", stint.online, "matrix", "vectors", "sums")
        self._add("sample", Batch.join(stint.sample) if stint.sample else None, *Batch._fields)
        if stint.fitted is not None:
            self._add("stint", stint, "fitted")
        if stint.centres is not None:
            self._add("stint", stint, "centres")
        return {
            "deadline": None if stint.deadline == NEVER else stint.deadline,
            "tracker_scale": stint.tracker and stint.tracker.scale,
            "learnt": stint.learnt and self._learnt(stint.learnt),
            "seasons": stint.seasons and stint.seasons._asdict(),
            "opening": stint.opening,
        }

    def ledger(self, ledger: Ledger) -> dict[str, Any]:
        table = ledger.filled()
        self._add("ledger", table, *table._fields)
        fields = {"logged": ledger.n_logged, "version": ledger.version}
        if ledger.memory.max_rows or ledger.archive.gone:
            return fields | {"archive": self._archive(ledger.archive)}
        return fields

    def names(self, names: tuple[str, ...] | None) -> dict[str, Any]:
        return {"names": names} if names else {}

    def _archive(self, archive: Archive) -> dict[str, Any]:
        summary = archive.summary
        self._add("archive", archive, "held", "times", "marks")
        self._add("summary", summary, "system", "counts")
        self._add("summary", summary and summary.spread, *Spread._fields)
        self._add("witnesses", archive.witnesses, *Witnesses._fields)
        sums = summary and {
            "time": archive.summary_time,
            "residuals": summary.residuals,
            "slopes": summary.slopes,
        }
        return {"gone": archive.gone, "logged_gone": archive.logged_gone, "summary": sums}

    def _learnt(self, learnt: Learnt) -> dict[str, Any]:
        prior = learnt.prior
        self._add("units", learnt.units, *learnt.units._fields)
        self._add("prior", prior, "mean", "variance", "owed")
        return {
            "rewards": learnt.rewards,
            "rows": learnt.rows,
            "shared_variance": prior.shared_variance,
            "season_variance": prior.season_variance,
            "dispersion": prior.dispersion,
        }

    def _add(self, prefix: str, part: object, *names: str) -> None:
        if part is not None:
            self.arrays |= {f"{prefix}.{name}": getattr(part, name) for name in names}
