"""Carrying what a policy has gathered over to other features.

`sources` names, for each new column, the old one that had the same meaning, or −1. Rows that were
summarised can no longer be encoded again, so a new column counts as zero in them.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._estimation.mixed_summary import ITEM_COLUMNS, MixedSummary
from .._model.epoch import BatchEpoch, Epoch, SwitchingEpoch
from .._model.history import History
from .._model.summary import Reservoir, Summary, triangle
from .._support.sparse_rows import Features, dense
from .._support.types import Floats, Integers


def moved_history(history: History, features: Features, sources: Integers) -> History:
    """With these `features` for its filled rows."""
    old, table = history.archive, history.filled()._replace(features=features)
    archive = old._replace(
        summary=old.summary and _moved_summary(old.summary, sources),
        reservoir=old.reservoir and _moved_reservoir(old.reservoir, sources),
    )
    return History(table, history.n_logged, history.counts, history.memory, archive).with_room(0)


def moved_epoch(old: Epoch, first: Epoch, sources: Integers) -> Any:
    """As far along as `old`, but knowing as little as `first`, so that a fit starts afresh."""
    changes: dict[str, Any] = {"rule": first.rule, "learnt": None}
    if isinstance(old, SwitchingEpoch):
        centres = None if old.centres is None else _moved(old.centres, sources)
        # No count of events is a fraction, so every block is fitted again.
        changes |= {"fitted": np.floor(old.fitted) + 0.5, "centres": centres}
    if isinstance(old, BatchEpoch):
        changes["sample"] = [
            s._replace(features=_moved(dense(s.features), sources)) for s in old.sample
        ]
    return replace(old, **changes)


def _moved(columns: Floats, sources: Integers) -> Floats:
    return np.ascontiguousarray(columns[..., sources] * (sources >= 0))


def _moved_summary(summary: Summary, sources: Integers) -> Summary:
    if isinstance(summary, MixedSummary):
        sources = sources[:-ITEM_COLUMNS]
        items = summary.items._replace(features=_moved(summary.items.features, sources))
        summary = replace(summary, items=items)
    with_last = np.r_[sources, summary.system.shape[1]]
    summary = replace(summary, system=triangle(_moved(summary.system, with_last)))
    if isinstance(summary, MixedSummary):
        return summary
    mean, squares = (_moved(part, with_last) for part in summary.spread[1:])
    return replace(summary, spread=summary.spread._replace(mean=mean, squares=squares))


def _moved_reservoir(reservoir: Reservoir, sources: Integers) -> Reservoir:
    rows = _moved(reservoir.rows, sources)
    extremes = Reservoir.of(rows, np.arange(len(rows))).extremes
    return Reservoir(rows[: len(reservoir.keys)], reservoir.keys, extremes)
