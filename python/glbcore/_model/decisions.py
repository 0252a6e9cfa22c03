"""What a policy answers."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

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
