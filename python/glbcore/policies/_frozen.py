import functools
from typing import Any, BinaryIO

import numpy as np

from .. import _backends
from .._backends.interface import DECLINED
from .._estimation.prediction import Predictor
from .._model import batches
from .._model.decisions import Decision, Decisions, Prediction, joined, slate
from .._model.prior import Learnt
from .._model.problem import Problem
from .._model.rules import Rule
from .._storage import container
from .._storage.encode import Encoder
from .._support import arrays, checks, columns, parts, randomness
from .._support.columns import Names
from .._support.files import FilePath, replacing
from .._support.limits import MAX_ARMS
from .._support.types import ArrayLike, Floats
from .._support.warnings import warn
from ._savable import Savable

_LAST_SLATE = 2**63 - 1 - MAX_ARMS


class FrozenRule(Savable):
    """A policy's rule at one moment, from `Policy.freeze`: immutable, picklable and thread-safe.

    It records nothing. To learn from its decisions, log them and give them to `Policy.observe`.
    A decision's `id` keys its random draw, so the same id and arms give the same decision, and
    the one that the policy itself would make. Without an id, a random one is used.
    """

    __slots__ = (
        "_all_within",
        "_backend_name",
        "_chooser",
        "_learnt",
        "_names",
        "_predictor",
        "_problem",
        "_rule",
        "_version",
    )

    def __init__(
        self,
        _problem: Problem,
        _rule: Rule,
        _version: int,
        _backend: str,
        _names: Names | None = None,
        _learnt: Learnt | None = None,
    ) -> None:
        self._problem, self._rule, self._version = _problem, _rule, _version
        self._backend_name, self._names = _backend, _names
        self._learnt = _learnt
        self._predictor: Predictor | None = None
        backend = _backends.resolve(_backend, _problem.link)
        self._chooser, self._all_within = backend.Chooser(_problem, _rule), backend.all_within

    @property
    def version(self) -> int:
        return self._version

    def select(
        self, arms: ArrayLike, available: ArrayLike | None = None, *, id: int | None = None
    ) -> Decision:
        id = randomness.fresh_id() if id is None else id
        decision = self._chooser.choose(arms, available, id, self._version)
        if decision is DECLINED and (row := columns.plain_row(arms, self._names, any_names=True)):
            decision = self._chooser.choose(row, available, id, self._version)
        if decision is DECLINED:
            ids = np.array([checks.integer("id", id, 0, 2**63 - 1)], np.int64)
            return self._choose(self._single(arms, available), ids)[0]
        return decision

    def select_top(
        self, arms: ArrayLike, k: int, available: ArrayLike | None = None, *, id: int | None = None
    ) -> Decisions:
        """As `Policy.select_top`. The places have the ids from `id` to `id + k − 1`."""
        id = randomness.fresh_id() if id is None else checks.integer("id", id, 0, _LAST_SLATE)
        chosen = self._chooser.choose_top(arms, available, k, id)
        if chosen is DECLINED:
            arms = columns.matched("arms", arms, self._names)[0]
            chosen = self._chooser.choose_top(
                *batches.check_slate(self._problem, arms, k, available), id
            )
            if chosen is DECLINED:
                raise RuntimeError("the arms were changed during the call")
        return slate(id, chosen, self._version)

    def select_many(
        self,
        arm_sets: ArrayLike,
        available: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
    ) -> Decisions:
        """Sparse arm sets are decided a chunk at a time, and Dask's on its workers."""
        arm_sets = columns.matched("arm_sets", arm_sets, self._names)[0]
        arm_sets, ids, available = batches.aligned(
            self._problem, arm_sets, ids, available=available
        )
        fresh = randomness.fresh_id() if ids is None else 0
        if not batches.comes_in_parts(self._problem, arm_sets):
            return self._choose_chunk(fresh, 0, arm_sets, available, ids)
        whole = batches.in_parts(self._problem, arm_sets, available=available)
        whole = whole.beside(None if ids is None else parts.column("ids", ids, (len(whole),)))
        return joined(whole.map(functools.partial(self._choose_chunk, fresh)))

    def probabilities(self, arms: ArrayLike, available: ArrayLike | None = None) -> Floats:
        return self._chooser.probabilities(*self._single(arms, available))

    def probabilities_many(self, arm_sets: ArrayLike, available: ArrayLike | None = None) -> Floats:
        """An array (n, K). Sets with fewer than K arms are padded with zeros."""
        arm_sets = columns.matched("arm_sets", arm_sets, self._names)[0]
        arm_sets, _, available = batches.aligned(self._problem, arm_sets, available=available)
        if not batches.comes_in_parts(self._problem, arm_sets):
            return self._chances_of_chunk(0, arm_sets, available)
        whole = batches.in_parts(self._problem, arm_sets, available=available)
        return np.concatenate(whole.map(self._chances_of_chunk))

    def predict(self, arms: ArrayLike, *, level: float = 0.95) -> Prediction:
        """Each arm's expected reward, with an interval, as `Policy.predict` gives it.

        Parameters
        ----------
        arms : array_like
            What `select` takes, or an array of what `select_many` takes.
        level : float, default 0.95
            The chance that an interval holds the true mean.

        Returns
        -------
        Prediction
            Its `mean`, `low` and `high` are (K,) for one decision, and (n, K) for many.

        Raises
        ------
        ValueError
            If `arms` has the wrong shape, or a value that is not finite.

        Examples
        --------
        >>> rule = glbcore.CohortBandit(dim=1, n_arms=2).freeze()
        >>> rule.predict([1])
        Prediction(mean=array([0.5, 0.5]), low=array([0., 0.]), high=array([1., 1.]))
        """
        problem, arms = self._problem, columns.matched("arms", arms, self._names)[0]
        single = ("K", problem.dim)[bool(problem.n_arms) :]
        many = arrays.ndim(arms) > len(single)
        x = batches.check_features(problem, "arms", arms, ("n", *single) if many else single)
        if self._predictor is None:
            if self._rule.outliers and not self._learnt:
                warn(
                    "this rule was saved without its prior, so its intervals leave out what all "
                    "arms share and are too narrow; freeze the policy again"
                )
            self._predictor = Predictor(problem, self._rule, self._learnt, self._version)
        predicted = self._predictor.predict(x if many else x[None], level)
        return predicted if many else Prediction._make(part[0] for part in predicted)

    def export_onnx(self, path: FilePath, *, available: bool = False) -> None:
        """Write the rule as an ONNX model. It needs the `onnx` extra.

        The model uses opset 18 in double precision, which not every runtime has. It is tested on
        ONNX Runtime's CPU provider.

        Its input `features` is what `probabilities_many` takes, as float64, and its output
        `probabilities` is what that gives. The server draws the arm.

        Args:
            available: Give it a second input of this name: a boolean mask, (n, K).

        Raises:
            ValueError: If the rule solves a design for each arm set.
        """
        from .._onnx.rule import export

        data = export(self._problem, self._rule, bool(available), self._version, self._names)
        with replacing(path) as stream:
            stream.write(data)

    def __repr__(self) -> str:
        return f"<FrozenRule {self._shape()}, version {self._version}>"

    def _single(self, arms: ArrayLike, available: ArrayLike | None) -> batches.Batch:
        return batches.single(
            self._problem, columns.matched("arms", arms, self._names)[0], available
        )

    def _chances_of_chunk(
        self, first: int, arm_sets: ArrayLike, available: ArrayLike | None
    ) -> Floats:
        batch = batches.check_batch(self._problem, arm_sets, available, first, self._all_within)
        chances, sizes = self._chooser.probabilities(*batch), batch.sizes
        shape = batch.n_sets, sizes.max(initial=self._problem.n_arms)
        if len(chances) == shape[0] * shape[1]:
            return chances.reshape(shape)
        padded = np.zeros(shape)
        padded[np.arange(shape[1]) < sizes[:, None]] = chances
        return padded

    def _choose_chunk(
        self,
        fresh: int,
        first: int,
        arm_sets: ArrayLike,
        available: ArrayLike | None,
        ids: ArrayLike | None,
    ) -> Decisions:
        batch = batches.check_batch(self._problem, arm_sets, available, first, self._all_within)
        if ids is None:
            return self._choose(batch, fresh + first + np.arange(batch.n_sets))
        ids = checks.indices(name := parts.named("ids", first), ids, (batch.n_sets,))
        checks.within(name, ids.astype(float), 0, 2**63, "give ids that are not negative")
        return self._choose(batch, ids.copy())

    def _choose(self, batch: batches.Batch, ids: Any) -> Decisions:
        arms, chances = self._chooser.choose_many(*batch, ids)
        return Decisions(ids, arms, chances, np.full(len(ids), self._version, np.int64))

    def _write(self, stream: BinaryIO) -> None:
        container.write(stream, *self._contents())

    def _contents(self) -> tuple[dict[str, Any], dict[str, Any]]:
        encoder = Encoder()
        header = {
            "class": "FrozenRule",
            "version": self._version,
            "problem": encoder.problem(self._problem),
            "rule": encoder.rule(self._rule),
            "learnt": self._learnt and encoder.learnt(self._learnt),
            **encoder.names(self._names),
        }
        return header, encoder.arrays
