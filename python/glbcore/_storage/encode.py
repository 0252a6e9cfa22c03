"""A policy's parts as JSON values and named arrays.

The files keep the keys that they were released with. docs/file-formats.md translates them.
"""

from dataclasses import fields
from typing import Any

import numpy as np

from .._model.batches import Batch
from .._model.epoch import NEVER, Epoch
from .._model.families import Family
from .._model.history import History
from .._model.memory import Archive
from .._model.prior import Learnt
from .._model.problem import Problem
from .._model.rules import Bound, Rule
from .._model.summary import Reservoir, Spread
from .._support.sparse_rows import SparseRows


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
            "probe": rule.warm_up,
            "index": rule.ucb,
            "gap": rule.maillard,
            "scaling": rule.scaling,
        }
        bounds |= {f"filter{i}": bound for i, bound in enumerate(rule.eliminations)}
        for name, bound in bounds.items():
            self._add(name, bound, "theta", "factor", "width")
            if bound and bound.settled is not None:
                self._add(name, bound, "settled")
        self._add("strays", rule.outliers, "typical", "reach")
        self._add("mixture", rule.mixture, "weights", "factors")
        return {
            "filters": len(rule.eliminations),
            "on_mean": rule.on_mean,
            "scaling_cap": rule.scaling_cap,
            "exponent": rule.mixture and rule.mixture.exponent,
        }

    def epoch(self, epoch: Epoch) -> dict[str, Any]:
        self.arrays["stint.limits"] = np.frombuffer(bytes(epoch.limits))
        self.arrays["stint.progress"] = np.frombuffer(bytes(epoch.progress))
        # The format has the same keys for every kind of epoch.
        parts = {part.name: getattr(epoch, part.name) for part in fields(epoch)}
        tracker, sample = parts.get("tracker"), parts.get("sample")
        learnt, periods = parts.get("learnt"), parts.get("periods")
        self._add("tracker", tracker, "factor", "theta")
        self._add("online", parts.get("online"), "matrix", "vectors", "sums")
        self._add("sample", Batch.join(sample) if sample else None, *Batch._fields)
        self._add("stint", epoch, *(n for n in ("fitted", "centres") if parts.get(n) is not None))
        return {
            "deadline": None if epoch.deadline == NEVER else epoch.deadline,
            "tracker_scale": tracker and tracker.scale,
            "learnt": learnt and self.learnt(learnt),
            "seasons": periods and periods._asdict(),
            "opening": parts.get("opening", 0),
        }

    def history(self, history: History) -> dict[str, Any]:
        table = history.filled()
        if isinstance(x := table.features, SparseRows):
            self.arrays["ledger.starts"] = (x.starts - x.starts[0]).astype(np.int64)
            self.arrays["ledger.columns"] = x.columns[x.span].astype(np.uint16)
            self.arrays["ledger.values"] = x.values[x.span]
        else:
            self._add("ledger", table, "features")
        self._add("ledger", table, "rewards", "gains", "blocks")
        self.arrays["ledger.probed"] = table.is_warm_up
        header = {"logged": history.n_logged, "version": history.version}
        if history.memory.max_rows or history.archive.gone:
            return header | {"archive": self._archive(history.archive)}
        return header

    def names(self, names: tuple[str, ...] | None) -> dict[str, Any]:
        return {"names": names} if names else {}

    def _archive(self, archive: Archive) -> dict[str, Any]:
        summary = archive.summary
        self._add("archive", archive, "held", "times", "marks")
        self._add("summary", summary, "system", "counts")
        self._add("summary", summary and summary.spread, *Spread._fields)
        self._add("witnesses", archive.reservoir, *Reservoir._fields)
        sums = summary and {
            "time": archive.summary_time,
            "residuals": summary.residuals,
            "slopes": summary.slopes,
        }
        return {"gone": archive.gone, "logged_gone": archive.logged_gone, "summary": sums}

    def learnt(self, learnt: Learnt) -> dict[str, Any]:
        prior = learnt.prior
        self._add("units", learnt.standardisation, *learnt.standardisation._fields)
        self._add("prior", prior, "mean", "variance")
        self.arrays["prior.owed"] = prior.min_rows
        return {
            "rewards": learnt.rewards,
            "rows": learnt.rows,
            "shared_variance": prior.shared_variance,
            "season_variance": prior.period_variance,
            "dispersion": prior.dispersion,
        }

    def _add(self, prefix: str, part: object, *names: str) -> None:
        if part is not None:
            self.arrays |= {f"{prefix}.{name}": getattr(part, name) for name in names}
