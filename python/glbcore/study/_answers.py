"""The calls of `Study` that only read its file."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from .._support.files import FilePath
from .._tables.read import Dialect
from ..evaluation import Estimate
from ..policies import Policy
from . import _assign, _output, _report, _rule
from ._engines import engine_of
from ._rule import ExportedRule
from ._snapshot import Snapshot
from ._status import Status, status_of
from ._store import transaction


class Answers:
    def __init__(self, path: FilePath) -> None:
        self._path = Path(path).absolute()
        with transaction(self._path) as store:
            store.roster()  # Refuses anything but a study.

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
        """Write one self-contained page, which opens with what to do and what that is worth.

        `configure` sets its title, and the name and unit of the outcome.

        Parameters
        ----------
        out : path
            Its ending is .html, or .json for the page's contents as data.

        Examples
        --------
        >>> glbcore.Study.create("spring.db", ["call", "letter"], seed=0).report("spring.html")
        """
        _report.write(self._path, out)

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
