from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from .._model import links
from .._model.links import Link
from .._storage.encode import link_fields
from .._support import checks, randomness
from .._support.files import FilePath
from .._support.warnings import silenced
from .._tables.read import Dialect, read
from .._tables.table import names_of
from ..evaluation._read import ColumnNames
from . import _assign, _changes, _create, _import, _outcomes
from ._answers import Answers
from ._create import check_id, policy_options, read_arm_features
from ._outcomes import Recorded  # Released pickles name it here.
from ._plan import DEFAULT_EVEN_SHARE, Plan


class Study(Answers):
    """An existing study file; `Study.create` makes one.

    Each call is one transaction, and repeating it gives the same answer. Any number of processes
    may use the file at once.

    A table is a frame of pandas, Polars, Arrow or Dask, or the path of a file. Where a file is
    ambiguous, `encoding`, `decimal` ("." or ",") and `sheet` settle it.
    """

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
        control: str | None = None,
        holdout: float = 0.0,
        costs: Mapping[str, float] | None = None,
        minimize: bool = False,
        learn_from: str = "recorded",
        aim: str | None = None,
        worth: float | None = None,
        title: str | None = None,
        outcome: str | None = None,
        unit: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Study:
        """Start a study, or open the one at `path` if it has these same settings.

        A study that has no cohort yet takes other settings too.

        Args:
            arms: Their names. By default, those of `arm_features`.
            id: The column that identifies a person.
            features: The columns to decide by. By default, all the first cohort's but the id.
            categorical: Columns whose numbers are labels.
            arm_features: A table with a row per arm, whose arms then share one model.
            algorithm: By default "cohort"; with a budget "rs-glinucb"; with batches "b-glincb".
            min_probability: Every arm's least chance. By default 0.05 over the number of arms.
            seed: The same seed and settings give the same draws. Other settings give other draws.
            control: The arm that the others are compared with.
            holdout: The control's least chance.
            costs: What each arm costs for one person, in the outcome's units.
            minimize: Lower outcomes are better.
            learn_from: With "closed", only closed cohorts teach the rule and enter the estimates.
            aim: With `worth`, `title`, `outcome` and `unit`, as for `configure`.
            horizon: The people expected in all. This and the rest are the policies' keywords.
        """
        names, vectors = None if arms is None else names_of("arms", arms), None
        if arm_features is not None:
            table = read(arm_features, ["arm"], Dialect(encoding, decimal, sheet))
            names, vectors = read_arm_features(table, names)
        if names is None or len(names) < 2:
            raise ValueError("a study needs at least two arms; name them, or give arm features")
        columns = None if features is None else names_of("features", features)
        family = links.family_of(link)
        if family.is_custom:
            raise ValueError("a study cannot store a link made of Python functions")
        id, labels = check_id(id, columns), names_of("categorical", categorical)
        key = randomness.resolve_seed(seed)

        def planned(version: int) -> Plan:
            """Defaults have changed, and the call that made a study must still open it."""
            is_new, shared = version > 1, vectors
            if version < 3 and vectors is not None:
                with silenced():
                    shared = read_arm_features(replace(table, categorical=()), names)[1]
            default, floor = (
                ("cohort", DEFAULT_EVEN_SHARE / len(names)) if is_new else ("rs-glinucb", 0)
            )
            chosen, options = policy_options(
                algorithm, horizon, max_updates, n_batches, batch_sizes, default
            )
            floor = floor if min_probability is None else min_probability
            options["min_probability"] = checks.real("min_probability", floor, 0, 1 / len(names))
            options["exploration"] = checks.real("exploration", exploration, 0, 1e15)
            model = names, id, columns, labels, shared, link_fields(family)
            plan = Plan(*model, chosen, options, key, is_new, safeguards=version > 2)
            return _create.with_objective(plan, control, holdout, costs, minimize, learn_from)

        goal = {"aim": aim, "worth": worth, "title": title, "outcome": outcome, "unit": unit}
        _create.create(Path(path), planned, seed is not None, **goal)
        return cls(path)

    def assign(
        self,
        cohort: Any,
        out: FilePath | None = None,
        *,
        eligible: str | None = None,
        capacity: Mapping[str, int] | None = None,
        keep: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Any:
        """Give each person an arm; one who has an arm already keeps it.

        Returns the id, `arm`, `probability` and `version` of each row, as a pandas frame if
        `cohort` is one or Dask's, and otherwise as a Polars frame. They are also written to `out`.

        Args:
            eligible: A column that lists each person's allowed arms, separated by ";".
            capacity: The most new people that an arm can take in this cohort.
            keep: Return the table's own columns too.
        """
        dialect = Dialect(encoding, decimal, sheet)
        return _assign.assign(self._path, cohort, out, dialect, eligible, capacity, keep).frame

    def record(
        self,
        outcomes: Any,
        reward: str = "reward",
        *,
        success: str | None = None,
        correct: bool = False,
        skip_unknown: bool = False,
        sum: bool = False,
        order: str | None = None,
        metric: str | None = None,
        better: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Recorded:
        """Record the outcomes in the column `reward`. An empty one stays pending.

        If any row has an unknown id or contradicts an earlier outcome, none is recorded.

        Args:
            success: The text that counts as 1. Any other counts as 0.
            correct: Replace earlier outcomes, and retract those whose cell is empty.
            skip_unknown: Leave out the rows with unknown or empty ids.
            sum: Each row is an order, or a refund if negative, and a person's outcome is their net
                over all tables so far. A row that was recorded before is not added again. With
                `correct`, the rows replace all earlier ones of the people in the table.
            order: With `sum`, the column of order numbers, if it has none of the usual names.
            metric: Record a further outcome of this name, from its column or else `reward`. It is
                reported beside the outcome, and steers nothing.
            better: Whether the metric is better "higher" or "lower". By default its name tells.
        """
        asked = _outcomes.Request(reward, success, correct, skip_unknown, sum, order)
        dialect = Dialect(encoding, decimal, sheet)
        if metric is not None:
            return _outcomes.record_metric(self._path, outcomes, dialect, asked, metric, better)
        if better is not None:
            raise ValueError("--better goes with --metric; for the outcome, init has --minimize")
        return _outcomes.record(self._path, outcomes, dialect, asked)

    def import_log(
        self,
        log: Any,
        *,
        arm: str | None = None,
        reward: str | None = None,
        probability: str | None = None,
        assume: str | None = None,
        cluster: str | None = None,
        count: str | None = None,
        time: str | None = None,
        metrics: Iterable[str] = (),
        new_ids: bool = False,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Recorded:
        """Take in an earlier randomised test of the study's arms, as closed cohorts.

        Parameters
        ----------
        log : table
            With each person's arm, outcome and features. Without the id column, ids are made up.
        arm, reward, probability, assume, cluster, count, time : str, optional
            As for `glbcore.evaluation.read_log`.
        metrics : list of str
            The columns of further outcomes, as for `record`.
        new_ids : bool
            Make up the ids in any case, so that the same people can be assigned afresh.
        encoding, decimal, sheet : str, optional
            They settle an ambiguous file.

        Returns
        -------
        Recorded
            The people who are new, and those who were imported before.

        Examples
        --------
        >>> import polars as pl
        >>> past = pl.DataFrame({"arm": ["a", "b"] * 200, "reward": [0, 1, 0, 0] * 100})
        >>> study = glbcore.Study.create("sequel.db", ["a", "b"])
        >>> study.import_log(past, assume="uniform").new, study.status().winner
        (400, 'b')
        """
        names = ColumnNames(arm, reward, probability, cluster, count, time)
        dialect, metrics = Dialect(encoding, decimal, sheet), names_of("metrics", metrics)
        return _import.import_log(self._path, log, dialect, names, assume, metrics, new_ids)

    def close(self, cohort: int | None = None, missing: float | None = 0) -> int:
        """Give everyone still pending in that cohort, or in all open ones, the outcome `missing`.

        With None they are lost to follow-up. Returns their number. Cohorts count from 1.
        """
        return _outcomes.close(self._path, cohort, missing)

    def configure(
        self,
        *,
        aim: str | None = None,
        worth: float | None = None,
        title: str | None = None,
        outcome: str | None = None,
        unit: str | None = None,
    ) -> None:
        """Change what the study is for, or what its report calls things. None changes nothing.

        Parameters
        ----------
        aim : {"earn", "balanced", "decide"}
            An arm that is not yet beaten keeps none, half or all of its share of an even split.
            A new study has "balanced", unless it runs one of the paper's algorithms.
        worth : float
            The least difference that matters, in the outcome's units. With 0, any does.
        title, outcome, unit : str
            The report's title, and the name and the unit of the outcome.

        Examples
        --------
        >>> study = glbcore.Study.create("offer.db", ["a", "b"])
        >>> study.configure(aim="decide", worth=0.005)
        >>> study.status().aim
        'decide'
        """
        _changes.configure(
            self._path, aim=aim, worth=worth, title=title, outcome=outcome, unit=unit
        )

    def add_arm(self, name: str, *, cost: float | None = None) -> None:
        """Offer a new or a retired arm from the next cohort on."""
        _changes.add_arm(self._path, name, cost)

    def retire_arm(self, name: str) -> None:
        """Stop giving an arm from the next cohort on. Its outcomes still count."""
        _changes.retire_arm(self._path, name)

    def erase(self, ids: Any) -> int:
        """Remove people from the file's bytes, and return how many were found.

        `ids` is one id, several, or a frame or `pathlib.Path` of a table with the id column.
        """
        return _changes.erase(self._path, ids, Dialect())
