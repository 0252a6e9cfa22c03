"""What a policy answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.pickles import reduced
from .._support.types import Floats, Integers


class Decision(NamedTuple):
    """One choice.

    Attributes:
        id: Identifies the decision when its reward comes.
        arm: The position of the chosen arm in the arm set.
        probability: The exact chance that this arm had.
        version: The number of rule changes before this decision.
    """

    id: int
    arm: int
    probability: float
    version: int

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("decision", *self)


@dataclass(frozen=True, eq=False)
class Decisions:
    """Many choices, as arrays. Indexing and iterating give `Decision`s."""

    ids: Integers
    arms: Integers
    probabilities: Floats
    versions: Integers

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int) -> Decision:
        return Decision(*(column[index].item() for column in self._columns()))

    def __iter__(self) -> Iterator[Decision]:
        return map(Decision, *(column.tolist() for column in self._columns()))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("decisions", *self._columns())

    def _columns(self) -> tuple[Integers, Integers, Floats, Integers]:
        return self.ids, self.arms, self.probabilities, self.versions


class Prediction(NamedTuple):
    """Each arm's expected reward, with an interval for it.

    The interval is for the *mean* reward of such cases, and not for a single reward.

    Attributes:
        mean: The estimate. It is (K,) for one decision, and (n, K) for many.
        low: The lower end of its interval, in the same shape.
        high: The upper end.
    """

    mean: Floats
    low: Floats
    high: Floats

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("prediction", *self)


def joined(parts: Sequence[Decisions]) -> Decisions:
    return Decisions(*map(np.concatenate, zip(*(part._columns() for part in parts), strict=True)))


def slate(first_id: int, chosen: tuple[Integers, Floats], version: int) -> Decisions:
    count = len(chosen[0])
    ids = np.arange(first_id, first_id + count, dtype=np.int64)
    return Decisions(ids, *chosen, np.array([version] * count, np.int64))
