from typing import Any, BinaryIO

import numpy as np

from .. import _backends
from .._model import batches
from .._model.decisions import Decision, Decisions
from .._model.problem import Problem
from .._model.rules import Rule
from .._storage import container
from .._storage.encode import Encoder
from .._support import checks, randomness
from .._support.types import ArrayLike, Floats
from ._savable import Savable


class FrozenRule(Savable):
    """A policy's rule at one moment, from `Policy.freeze`: immutable, picklable and thread-safe.

    It records nothing. To learn from its decisions, log them and give them to `Policy.observe`.
    A decision's `id` keys its random draw, so the same id and arms give the same decision, and
    the one that the policy itself would make. Without an id, a random one is used.
    """

    __slots__ = ("_backend_name", "_chooser", "_problem", "_rule", "_version")

    def __init__(self, _problem: Problem, _rule: Rule, _version: int, _backend: str) -> None:
        self._problem, self._rule, self._version = _problem, _rule, _version
        self._backend_name = _backend
        self._chooser = _backends.resolve(_backend, _problem.link).Chooser(_problem, _rule)

    @property
    def version(self) -> int:
        return self._version

    def select(
        self, arms: ArrayLike, available: ArrayLike | None = None, *, id: int | None = None
    ) -> Decision:
        id = randomness.fresh_id() if id is None else id
        decision = self._chooser.choose(arms, available, id, self._version)
        if decision is None:
            ids = np.array([checks.integer("id", id, 0, 2**63 - 1)], np.int64)
            return self._choose(batches.single(self._problem, arms, available), ids)[0]
        return decision

    def select_many(
        self,
        arm_sets: ArrayLike,
        available: ArrayLike | None = None,
        *,
        ids: ArrayLike | None = None,
    ) -> Decisions:
        batch = batches.check_batch(self._problem, arm_sets, available)
        if ids is None:
            return self._choose(batch, randomness.fresh_id() + np.arange(batch.n_sets))
        ids = checks.indices("ids", ids, (batch.n_sets,))
        checks.within("ids", ids.astype(float), 0, 2**63, "give ids that are not negative")
        return self._choose(batch, ids.copy())

    def probabilities(self, arms: ArrayLike, available: ArrayLike | None = None) -> Floats:
        return self._chooser.probabilities(*batches.single(self._problem, arms, available))

    def probabilities_many(self, arm_sets: ArrayLike, available: ArrayLike | None = None) -> Floats:
        """An array (n, K). Sets with fewer than K arms are padded with zeros."""
        batch = batches.check_batch(self._problem, arm_sets, available)
        chances, sizes = self._chooser.probabilities(*batch), batch.sizes
        shape = batch.n_sets, sizes.max(initial=self._problem.n_arms)
        if len(chances) == shape[0] * shape[1]:
            return chances.reshape(shape)
        padded = np.zeros(shape)
        padded[np.arange(shape[1]) < sizes[:, None]] = chances
        return padded

    def __repr__(self) -> str:
        return f"<FrozenRule dim={self._problem.dim}, version {self._version}>"

    def _choose(self, batch: batches.Batch, ids: Any) -> Decisions:
        arms, chances = self._chooser.choose_many(*batch, ids)
        return Decisions(ids, arms, chances, np.full(len(ids), self._version, np.int64))

    def _write(self, stream: BinaryIO) -> None:
        encoder = Encoder()
        header = {
            "class": "FrozenRule",
            "version": self._version,
            "problem": encoder.problem(self._problem),
            "rule": encoder.rule(self._rule),
        }
        container.write(stream, header, encoder.arrays)


def rule_of(frozen: FrozenRule) -> Rule:
    return frozen._rule
