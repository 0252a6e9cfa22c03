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
from ..evaluation import Estimate
from ..policies import Policy
from . import _assign, _changes, _create, _outcomes, _output, _report, _rule
from ._create import check_id, policy_options, read_arm_features
from ._engines import engine_of
from ._outcomes import Recorded  # Released pickles name it here.
from ._plan import DEFAULT_EVEN_SHARE, Plan
from ._rule import ExportedRule
from ._snapshot import Snapshot
from ._status import Status, status_of
from ._store import transaction


class Study:
    """An existing study file; `Study.create` makes one.

    Each call is one transaction, and repeating it gives the same answer. Any number of processes
    may use the file at once.

    A table is a frame of pandas, Polars, Arrow or Dask, or the path of a file. Where a file is
    ambiguous, `encoding`, `decimal` ("." or ",") and `sheet` settle it.
    """

    def __init__(self, path: FilePath) -> None:
        self._path = Path(path).absolute()
        with transaction(self._path) as store:
            store.roster()  # Refuses anything but a study.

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

    @property
    def arms(self) -> tuple[str, ...]:
        """All that it has had, retired ones too."""
        with transaction(self._path) as store:
            return tuple(store.roster().names)

    @property
    def features(self) -> tuple[str, ...]:
        """The feature columns, which the first cohort fixes."""
        with transaction(self._path) as store:
            return tuple(feature.name for feature in store.encoding().features)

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
        """
        asked = _outcomes.Request(reward, success, correct, skip_unknown, sum, order)
        return _outcomes.record(self._path, outcomes, Dialect(encoding, decimal, sheet), asked)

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

    def recommend(
        self,
        table: Any,
        out: FilePath | None = None,
        *,
        eligible: str | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> Any:
        """The id and the best-looking `arm` for each row. Nobody is enrolled."""
        return _assign.recommend(
            self._path, table, out, Dialect(encoding, decimal, sheet), eligible
        )

    def compare(
        self, arm: str, versus: str, *, confidence: float = 0.95, anytime: bool = False
    ) -> Estimate:
        """The difference in mean outcome. With `anytime`, its interval holds at every look."""
        return self._snapshot().compare(arm, versus, confidence, anytime)

    def status(self) -> Status:
        return status_of(self._path)

    def report(self, out: FilePath) -> None:
        """Write one self-contained HTML page, or its contents as JSON if the name ends so."""
        _report.write(self._snapshot(), self._path, out)

    def rule(
        self, out: FilePath, *, depth: int | None = None, table: str = "people"
    ) -> ExportedRule:
        """Write the choice of `recommend` as a file that works on the raw columns.

        Parameters
        ----------
        out : path
            Its ending is .sql, .json or .onnx. The last needs the `onnx` extra.
        depth : int, optional
            Write a policy tree that asks each person at most this many questions, from 1 to 4.
        table : str, default "people"
            The table that the SQL reads. A dot parts a schema from it.

        Returns
        -------
        ExportedRule
            The columns that it reads. For a tree, also its words, and its value beside the full
            rule's.

        Raises
        ------
        ValueError
            If the study has no outcomes yet.

        Examples
        --------
        >>> import polars as pl
        >>> study = glbcore.Study.create("ages.db", ["call", "letter"], seed=0)
        >>> people = pl.DataFrame({"id": range(1000), "age": [30, 70] * 500})
        >>> given = study.assign(people, keep=True)
        >>> suited = (pl.col("arm") == "call") == (pl.col("age") > 50)
        >>> _ = study.record(given.select("id", reward=suited))
        >>> print(study.rule("tree.sql", depth=1).tree)
        if age is at most 30:
            'letter' (50% of people)
        else:
            'call' (50% of people)
        """
        return _rule.export(self._path, out, depth, table)

    def export(self, out: FilePath | None = None) -> Any:
        """Every decision with its outcome and features, as a Polars frame; also written to `out`.

        A feature that shares its name with one of the study's own columns gets "feature_" in front.
        """
        with transaction(self._path) as store:
            log = Snapshot(store, with_ids=True).export()
        with _output.writer(out, self._path) as write:
            write(log)
        return log

    def policy(self) -> Policy:
        """A copy of the policy, which takes encoded features.

        It seeks the highest outcome, and knows nothing of costs, a holdout or retired arms.
        """
        with transaction(self._path) as store:
            if not store.n_cohorts():
                raise ValueError(f"{self._path} has no policy until its first cohort is assigned")
            return engine_of(store).policy()

    def __repr__(self) -> str:
        return f"Study({str(self._path)!r})"

    def _snapshot(self) -> Snapshot:
        with transaction(self._path) as store:
            return Snapshot(store)
