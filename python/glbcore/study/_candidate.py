"""A study's policy, for `glbcore evaluate`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._tables.encoding import Encoding
from ..evaluation._candidate import Candidate, saved_candidate
from ..evaluation._read import Columns
from ._engines import CohortEngine, engine_of
from ._plan import exported_names
from ._store import transaction


def candidate(path: str, columns: Columns, features: Sequence[str] | None) -> Candidate:
    """The policy of the study at `path`, or else the policy or rule that is saved there."""
    with open(path, "rb") as stream:
        if stream.read(6) != b"SQLite":
            return saved_candidate(path, columns, features)
    if features is not None:
        raise ValueError(f"{path} has its own features; drop --features")
    with transaction(Path(path)) as store:
        if not store.n_cohorts():
            raise ValueError(f"{path} has no policy until its first cohort is assigned")
        plan, roster, engine = store.plan, store.roster(), engine_of(store)
        own, source = engine.encoding, columns.table
        encoding = Encoding(
            [replace(f, name=n) for f, n in zip(own.features, exported_names(own), strict=True)]
        )
        values = encoding.values(source)
        log = columns.log(plan.arm_sets(plan.contexts(encoding, values, len(source))), roster.names)
        policy, chances = engine.policy(), None
        if isinstance(engine, CohortEngine):
            chances = engine.chances(values, np.tile(roster.active, (len(source), 1)))[columns.rows]
    # Only a policy with the study's own aims and features can go on learning in its place.
    has_aims = plan.minimize or plan.holdout or any(roster.costs) or roster.retired
    is_alike = not has_aims and policy.theta.shape[-1] == log.contexts.shape[-1]
    names = [feature.name for feature in own.features]
    return Candidate(path, policy if is_alike or chances is None else None, log, names, chances)
