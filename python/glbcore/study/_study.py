from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from .._model import links
from .._model.links import Link
from .._storage.encode import link_fields
from .._support import checks, randomness
from .._support.files import FilePath, replacing
from .._tables.encoding import Encoding
from .._tables.numbers import numbers
from .._tables.polars import pl
from .._tables.read import Dialect, is_pandas, read
from .._tables.table import names_of
from .._tables.write import write
from ..evaluation._log import OWN_COLUMNS
from ..policies import BGLinCB, Policy
from . import _ids, _steps
from ._estimates import describe_arms
from ._plan import (
    DEFAULT_EVEN_SHARE,
    Plan,
    check_id,
    exported_names,
    policy_options,
    read_arm_features,
)
from ._status import Status
from ._store import feature_values, transaction


class Recorded(NamedTuple):
    """The rows of an outcome table: newly recorded, recorded before, and still empty."""

    new: int
    repeated: int
    blank: int


class Study:
    """An existing study file; `Study.create` makes one.

    Each call is one transaction, and repeating it gives the same answer. Any number of processes
    may use the file at once.

    A table is a pandas or Polars frame, or the path of a CSV, TSV, Excel or Parquet file. Where a
    file is ambiguous, `encoding`, `decimal` ("." or ",") and `sheet` settle it.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = Path(path).absolute()
        with transaction(self._path) as store:
            self._plan = store.plan()

    @classmethod
    def create(
        cls,
        path: FilePath,
        arms: Iterable[str] | None = None,
        *,
        id: str = "id",
        features: Iterable[str] | None = None,
        categorical: Iterable[str] = (),
        arm_features: Any = None,
        link: str | Link = "logistic",
        algorithm: str | None = None,
        horizon: int | None = None,
        max_updates: int | None = None,
        n_batches: int | None = None,
        batch_sizes: Iterable[int] | None = None,
        min_probability: float | None = None,
        exploration: float = 1.0,
        seed: int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Study:
        """Start a study, or open the one at `path` if it has these same settings.

        Args:
            arms: Their names. By default, those of `arm_features`.
            id: The column that identifies a person.
            features: The columns to decide by. By default, all the first cohort's but the id.
            categorical: Columns whose numbers are labels.
            arm_features: A table with a row per arm, whose arms then share one model.
            algorithm: By default "cohort"; with a budget "rs-glinucb"; with batches "b-glincb".
            min_probability: Every arm's least chance. By default 0.05 over the number of arms.
            horizon: The people expected in all. This and the rest are the policies' keywords.
        """
        names, vectors = None if arms is None else names_of("arms", arms), None
        if arm_features is not None:
            names, vectors = read_arm_features(
                arm_features, names, Dialect(encoding, decimal, sheet)
            )
        if names is None or len(names) < 2:
            raise ValueError("a study needs at least two arms; name them, or give arm features")
        columns = None if features is None else names_of("features", features)
        family = links.family_of(link)
        if family.is_custom:
            raise ValueError("a study cannot store a link made of Python functions")
        id, labels = check_id(id, columns), names_of("categorical", categorical)
        key = randomness.resolve_seed(seed)

        def planned(is_new: bool) -> Plan:
            """Version 1 had other defaults, and the call that made a study must still open it."""
            default, floor = (
                ("cohort", DEFAULT_EVEN_SHARE / len(names)) if is_new else ("rs-glinucb", 0)
            )
            chosen, options = policy_options(
                algorithm, horizon, max_updates, n_batches, batch_sizes, default
            )
            floor = floor if min_probability is None else min_probability
            options["min_probability"] = checks.real("min_probability", floor, 0, 1 / len(names))
            options["exploration"] = checks.real("exploration", exploration, 0, 1e15)
            return Plan(
                names,
                id,
                columns,
                labels,
                vectors,
                link_fields(family),
                chosen,
                options,
                key,
                is_new,
            )

        planned(is_new=True).new_policy(1)  # Refuses bad settings now, and not at the first cohort.
        with transaction(Path(path), write=True, create=True) as store:
            if store.is_blank():
                store.create(planned(is_new=True))
            stored = store.plan()
            plan = replace(planned(stored.learns_prior), seed=stored.seed if seed is None else key)
            old, new = asdict(stored), asdict(plan)
            if changed := [name for name in old if old[name] != new[name]]:
                raise ValueError(
                    f"{path} already exists with other {', '.join(changed)}; choose another file"
                )
        return cls(path)

    @property
    def arms(self) -> tuple[str, ...]:
        return tuple(self._plan.arms)

    @property
    def features(self) -> tuple[str, ...]:
        """The feature columns, which the first cohort fixes."""
        return tuple(feature.name for feature in encoding_of(self).features)

    def assign(
        self,
        cohort: Any,
        out: FilePath | None = None,
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Any:
        """Give each person an arm; one who has an arm already keeps it.

        Returns the id, `arm`, `probability` and `version` of each row, as a pandas frame if
        `cohort` is one and otherwise as a Polars frame. They are also written to `out`.
        """
        plan = self._plan
        table = read(cohort, [plan.id], Dialect(encoding, decimal, sheet))
        ids = _ids.read_ids(table, plan.id)
        if not len(table):
            raise ValueError(f"{table.source} has column names but no people")
        if len(again := (~ids.is_first_distinct()).arg_true()):
            first = table.rows[(ids == ids[again[0]]).arg_true()[0]]
            table.fail(ids, again[0], f"is in row {first} too; give each person one row")

        # The file is complete before the commit, and takes its name only after it.
        with self._output(out, cohort) as stream, transaction(self._path, write=True) as store:
            decisions = _steps.assign(store, plan, table, ids)
            result = decisions.select(pl.col("id").alias(plan.id), *OWN_COLUMNS[:3])
            if out is not None and stream is not None:
                write(result, out, stream)
        if not is_pandas(cohort):
            return result
        index = cohort.index[table.rows].set_names([None] * cohort.index.nlevels)
        return type(cohort)(result.to_dict(as_series=False), index=index)

    def record(
        self,
        outcomes: Any,
        reward: str = "reward",
        *,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Recorded:
        """Record the outcomes in the column `reward`. An empty one stays pending.

        If any row has an unknown id or contradicts an earlier outcome, none is recorded.
        """
        table = read(outcomes, [self._plan.id, reward], Dialect(encoding, decimal, sheet))
        ids = _ids.read_ids(table, self._plan.id)
        column = table.column(reward, "name the column of outcomes with --reward")
        values, link = numbers(table, reward), self._plan.resolved_link()
        low, high = link.reward_range
        outside = f"is outside [{low:g}, {high:g}], the range of the study's {link.name} link"
        table.refuse(column, (values < low) | (values > high), outside)

        with transaction(self._path, write=True) as store:
            new = _steps.record(store, table, ids, column, values)
        return Recorded(new, values.count() - new, values.null_count())

    def status(self) -> Status:
        plan = self._plan
        with transaction(self._path) as store:
            decisions, encoding, cohorts = store.decisions(), store.encoding(), store.cohorts()
            policy = store.policy() if encoding else plan.new_policy(1)
        encoding = encoding or Encoding([])
        contexts = encoding.matrix(
            feature_values(decisions, encoding), len(decisions), keep_strays=False
        )
        arms = _ids.look_up(decisions["arm"], pl.Series(plan.arms)).to_numpy()
        sizes = policy.batch_sizes if isinstance(policy, BGLinCB) else None
        return Status(
            cohorts,
            len(decisions),
            policy.n_pending,
            policy.n_updates,
            len(sizes) - 1 if sizes else plan.options.get("max_updates"),
            sizes,
            tuple(map(str, encoding.features)),
            describe_arms(plan, contexts, arms, decisions["reward"].to_numpy()),
        )

    def export(self, out: FilePath | None = None) -> Any:
        """Every decision with its outcome and features, as a Polars frame; also written to `out`.

        A feature that shares its name with one of the study's own columns gets "feature_" in front.
        """
        with transaction(self._path) as store:
            decisions, encoding = store.decisions(), store.encoding() or Encoding([])
        names = [self._plan.id, *OWN_COLUMNS, *exported_names(encoding)]
        log = decisions.drop("place", "number")
        log.columns = names
        with self._output(out) as stream:
            if out is not None and stream is not None:
                write(log, out, stream)
        return log

    def policy(self) -> Policy:
        """A copy of the policy, which takes encoded features."""
        with transaction(self._path) as store:
            if store.encoding() is None:
                raise ValueError(f"{self._path} has no policy until its first cohort is assigned")
            return store.policy()

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    @contextlib.contextmanager
    def _output(self, out: FilePath | None, source: Any = None) -> Iterator[BinaryIO | None]:
        if out is None:
            yield None
            return
        for other in self._path, source:
            if (
                isinstance(other, str | os.PathLike)
                and os.path.isfile(out)
                and os.path.samefile(out, other)
            ):
                raise ValueError(f"writing {out} would overwrite {other}; choose another name")
        with replacing(out) as stream:
            yield stream


def encoding_of(study: Study) -> Encoding:
    with transaction(study._path) as store:
        return store.encoding() or Encoding([])


def plan_of(study: Study) -> Plan:
    return study._plan
