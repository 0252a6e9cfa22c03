"""What assigning and recording do inside their transaction."""

from __future__ import annotations

import numpy as np

from .._support import randomness
from .._support.warnings import warn
from .._tables.encoding import Encoding
from .._tables.polars import pl
from .._tables.table import Table, key_of
from ..evaluation._log import OWN_COLUMNS
from ..policies import Policy
from ..policies._practical.tuning import FENCE
from ..policies._savable import problem_of
from . import _ids
from ._plan import Plan
from ._store import Store

_CHUNK_VALUES = 4_000_000


def assign(store: Store, plan: Plan, table: Table, ids: pl.Series) -> pl.DataFrame:
    """The decisions for the table's rows, of which those that are new get stored."""
    encoding, policy = store.encoding(), None
    if encoding is None:
        others = [name for name in table.names if key_of(name) != key_of(plan.id)]
        names = others if plan.features is None else plan.features
        encoding = Encoding.learn(
            table, names, plan.categorical, FENCE if plan.learns_prior else None
        )
        policy = plan.new_policy(encoding.dim, len(table))
        store.set_encoding(encoding)
    values = encoding.values(table)

    old = store.decisions("id", *OWN_COLUMNS[:3])
    places = _ids.find(ids, old["id"])
    fresh = places.is_null()
    if fresh.any():
        if known := places.count():
            warn(f"{table.source}: {known:,} of {len(ids):,} people keep the arm they had")
        _ids.warn_of_lookalikes(table, ids.filter(fresh), old["id"])
        policy, added = policy or store.policy(), len(old) + np.arange(len(ids) - known)
        values = [column.filter(fresh).alias(f"x{i}") for i, column in enumerate(values)]
        new = pl.DataFrame({"place": added, "id": ids.filter(fresh)}).with_columns(
            *_decide(policy, plan, encoding, values, len(added)),
            pl.lit(store.cohorts() + 1).alias("cohort"),
            *values,
        )
        store.add_decisions(new)
        store.set_policy(policy)
        old, places = pl.concat([old, new[old.columns]]), places.scatter(fresh.arg_true(), added)
    return old[places]


def _decide(
    policy: Policy, plan: Plan, encoding: Encoding, values: list[pl.Series], count: int
) -> pl.DataFrame:
    """People are taken in random order: a rule serves runs of them, and files come sorted."""
    policy.refresh()
    order = randomness.permutation(randomness.key_of(plan.seed) ^ (policy.n_decisions + 1), count)
    step, made = 1 + _CHUNK_VALUES // (len(plan.arms) * problem_of(policy).dim), []
    for start in range(0, count, step):
        rows = order[start : start + step]
        contexts = plan.contexts(encoding, [column[rows] for column in values], len(rows))
        some = policy.select_many(plan.arm_sets(contexts))
        made.append((some.ids, some.arms, some.probabilities, some.versions))
    number, arm, probability, version = map(np.concatenate, zip(*made, strict=True))
    names = pl.Series(plan.arms)[arm]
    columns = {"number": number, "arm": names, "probability": probability, "version": version}
    return pl.DataFrame(columns)[order.argsort()]


def record(
    store: Store, table: Table, ids: pl.Series, column: pl.Series, rewards: pl.Series
) -> int:
    """Store the `rewards`, read from `column`, that are new, and return their number."""
    decisions = store.decisions("place", "number", "id", "reward")
    places = _ids.find(ids, decisions["id"])
    _ids.refuse_unknown(table, ids, places, decisions["id"])
    rows = decisions.drop("id")[places].with_columns(given=rewards)
    first = pl.col("given").drop_nulls().first().over("place")
    earlier = rows.select(pl.col("reward").fill_null(first)).to_series()
    if len(clashes := (rewards != earlier).arg_true()):
        at = clashes[0]
        problem = f"conflicts with the earlier outcome {earlier[at]:g} of {ids[at]!r}"
        table.fail(column, at, f"{problem}; nothing was recorded")

    new = (
        rows.filter(rewards.is_not_null(), pl.col("reward").is_null()).unique("place").sort("place")
    )
    if len(new):
        policy = store.policy()
        policy.update_many(new["number"].to_numpy(), new["given"].to_numpy())
        store.add_rewards(new["place"].to_list(), new["given"].to_list())
        store.set_policy(policy)
    return len(new)
