"""Checks of what users report back: the ids of decisions, and logged rows."""

from typing import Any

import numpy as np

from .._support import alignment, checks, parts
from .._support.types import ArrayLike, Integers
from . import batches
from .decisions import Decision, Decisions
from .history import NO_ROW, History, Table
from .problem import Problem


def pending_ids(history: History, name: str, value: ArrayLike, shape: checks.Shape) -> Integers:
    """Check that these are the ids of distinct pending decisions."""
    if isinstance(value, Decision | Decisions):
        raise ValueError(f"{name} is a {type(value).__name__}; give its .{name}")
    ids = checks.indices(name, value, shape)

    def refuse(wrong: Any, reason: str) -> None:
        if wrong.any():
            place = checks.first(wrong)
            raise ValueError(f"{checks.at(name, place)} is {ids[place]}, {reason}")

    refuse(
        (ids < 0) | (ids >= history.rounds),
        f"which is unknown; give the id of one of this policy's {history.rounds} decisions",
    )
    rows = history.rows_of(ids)
    settled = (rows == NO_ROW) | ~np.isnan(history.rewards[rows.clip(min=0)])
    otherwise = ", or was discarded" if history.archive.gone or history.counts.discarded else ""
    refuse(settled, f"which has its reward already{otherwise}; give each just once")
    if ids.size > 1 and not (ids[1:] > ids[:-1]).all():
        repeated = np.ones(len(ids), bool)
        repeated[np.unique(ids, return_index=True)[1]] = False
        refuse(repeated, "which is repeated; give each reward just once")
    return ids


def log_of(
    problem: Problem, features: ArrayLike, rewards: ArrayLike, arms: ArrayLike | None
) -> parts.Parts:
    """With their shapes checked, for `logged_rows` to read."""
    features, rewards, arms = alignment.aligned_in_parts(
        features=features, rewards=rewards, arms=arms
    )
    features = parts.column("features", features, ("n", problem.dim))
    shape = features.shape[:1]
    rewards = parts.column("rewards", rewards, shape)
    if problem.n_arms and arms is None:
        raise ValueError("arms is missing; with n_arms, say which arm each row got")
    if not problem.n_arms and arms is not None:
        raise ValueError("arms needs n_arms; without it, features are the played arms' own")
    return parts.Parts(
        features, rewards, None if arms is None else parts.column("arms", arms, shape)
    )


def logged_rows(
    problem: Problem,
    first: int,
    features: Any,
    rewards: Any,
    arms: Any,
    *,
    test: checks.RangeTest = checks.all_within,
    keep_sparse: bool = False,
) -> Table:
    name, shape = parts.named("features", first), ("n", problem.dim)
    if keep_sparse and batches.stays_sparse(problem, features):
        features = checks.sparse_features(name, features, shape, test)
    else:
        features = batches.check_features(problem, name, features, shape, test=test)
    count, name = len(features), parts.named("arms", first)
    rewards = problem.link.check_rewards(parts.named("rewards", first), rewards, (count,))
    blocks = np.zeros(count, np.int64) if arms is None else checks.indices(name, arms, (count,))
    checks.within(name, blocks.astype(float), 0, problem.blocks - 1, "number arms from 0")
    return Table(features, rewards, np.zeros(count), blocks.astype(np.uint16), np.ones(count, bool))
