"""What `glbcore evaluate` shows."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .._links import Link
from .._tables.encoding import Encoding
from .._tables.numbers import numbers
from .._text import table
from .._warnings import silenced
from ..policies import BGLinCB, Policy, RSGLinUCB, load
from ..study import Study
from ..study._plan import exported_names
from ._estimate import Estimate, reward_range
from ._log import Log
from ._off_policy import cross_fit, doubly_robust, ips, snips
from ._read import Columns
from ._replay import replay

_HEADER = "policy", "estimator", "mean reward", "95% interval", "effective sample size", ""
_FEW_ARMS = 10
_UNRELIABLE = (
    "\n\nUnreliable: the log gave little or no chance to some of that policy's choices, or its\n"
    "probabilities are wrong. Do not use those figures; log with --min-probability above 0."
)
Row = tuple[str, str, Estimate]


def report(
    columns: Columns,
    features: Sequence[str] | None,
    categorical: Sequence[str],
    policy: str | None,
    always: Sequence[str] | None,
    seed: int,
) -> str:
    if policy is None:
        log, encoding = columns.encoded(features, categorical)
        names, saved = list(map(str, encoding.features)), None
    else:
        log, names, saved = _for_saved(columns, features, policy)
    spelling = {name.lower(): name for name in log.arm_names}
    singles = always or (log.arm_names if len(log.arm_names) <= _FEW_ARMS else ())
    targets = {"uniform": log.uniform()}
    targets |= {f"always {arm}": log.always(spelling.get(arm.lower(), arm)) for arm in singles}

    with silenced():  # The table marks the rows that would warn.
        predictions = cross_fit(log)
        rows = list(_frozen(policy, log, saved, predictions) if policy else _learners(log, seed))
        if isinstance(saved, Policy):
            rows.append((f"{policy}, still learning", "replay", replay(log, saved, seed=seed)))
        for name, target in targets.items():
            rows += _frozen(name, log, target, predictions)
    cells = [
        (
            name,
            method,
            f"{e.value:.4g}",
            f"{e.low:.4g} to {e.high:.4g}",
            f"{e.effective_sample_size:,.0f}",
            "" if e.supported else "unreliable",
        )
        for name, method, e in rows
    ]
    roles = ", ".join(f"{role} {name!r}" for role, name in columns.roles.items())
    assumed = "" if "probability" in columns.roles else " The probabilities are assumed."
    caveat = (
        f"\n\nIf {policy} has learnt from these rows, its figures flatter it." if policy else ""
    )
    if not all(e.supported for _, _, e in rows):
        caveat += _UNRELIABLE
    return (
        f"{len(log):,} rows, {len(log.arm_names):,} arms. Columns: {roles}.{assumed}\n"
        f"Features: {', '.join(names) or 'none'}.\n"
        f"The log's own mean reward is {log.rewards.mean():.4g}.\n\n"
        f"{table(_HEADER, cells, left=2)}{caveat}"
    )


def _frozen(name: str, log: Log, target: Any, predictions: Any) -> Iterator[Row]:
    yield name, "IPS", ips(log, target)
    yield name, "self-normalised", snips(log, target)
    yield name, "doubly robust", doubly_robust(log, target, predictions=predictions)


def _learners(log: Log, seed: int) -> Iterator[Row]:
    low, high = reward_range(log.rewards)
    link = "logistic" if (low, high) == (0, 1) else Link.identity(min(low, 0), max(high, 0))
    dim = log.contexts.shape[1]
    settings: dict[str, Any] = {"n_arms": len(log.arm_names), "link": link, "seed": seed}
    horizon = max(2, round(len(log) * log.probabilities.min()))
    yield "RS-GLinUCB", "replay", replay(log, RSGLinUCB(dim, **settings), seed=seed)
    yield "B-GLinCB", "replay", replay(log, BGLinCB(dim, horizon=horizon, **settings), seed=seed)

    if len(log) > 1:
        first = np.random.default_rng(seed).permutation(len(log)) < len(log) // 2
        greedy, half = RSGLinUCB(dim, exploration=0, **settings), log[first]
        greedy.observe(half.contexts, half.rewards, half.arms)
        yield from _frozen("best arm, learnt on half", log[~first], greedy, None)


def _for_saved(
    columns: Columns, features: Sequence[str] | None, path: str
) -> tuple[Log, list[str], Any]:
    """The log as a study's policy or a saved one takes it, its features' names, and that policy."""
    with open(path, "rb") as stream:
        is_study = stream.read(6) == b"SQLite"
    source = columns.table
    if is_study:
        if features is not None:
            raise ValueError(f"{path} has its own features; drop --features")
        study = Study(path)
        own = study._encoding()
        encoding = Encoding(
            [replace(f, name=n) for f, n in zip(own.features, exported_names(own), strict=True)]
        )
        contexts = study._plan.arm_sets(encoding.matrix(encoding.values(source), len(source)))
        return columns.log(contexts, study.arms), list(study.features), study.policy()

    saved, names = load(path), columns.feature_names(features)
    problem = saved._problem
    if not problem.n_arms or len(names) != problem.dim:
        raise ValueError(
            f"{path} must have one model per arm, and --features must name its {problem.dim} "
            f"columns of numbers in order; there are {len(names)}"
        )
    values = [numbers(source, name) for name in names]
    for name, column in zip(names, values, strict=True):
        source.refuse(source.column(name), column.is_null(), "needs a number for a saved policy")
    contexts = np.column_stack([column.to_numpy() for column in values])
    return columns.log(contexts, [str(arm) for arm in range(problem.n_arms)]), names, saved
