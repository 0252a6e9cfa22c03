"""What a `Bandit` answers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support.pickles import reduced
from .._support.types import Floats, Integers
from .names import Name, array_of


class Choice(NamedTuple):
    """One choice of a `Bandit`.

    Attributes
    ----------
    id : str or int
        Identifies the choice when its reward comes.
    arm : str or int
        The chosen arm's name.
    probability : float
        The exact chance that this arm had.
    version : int
        The number of rule changes before this choice.

    Examples
    --------
    >>> glbcore.Bandit(["email"]).select({"age": 34}, id="req-81")
    Choice(id='req-81', arm='email', probability=1.0, version=0)
    """

    id: Name
    arm: Name
    probability: float
    version: int

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("choice", *self)


@dataclass(frozen=True, eq=False)
class Choices:
    """Many choices, as arrays. Indexing and iterating give a `Choice`, and a slice `Choices`.

    Attributes
    ----------
    ids, arms : numpy.ndarray
        (n,), of whole numbers, or of objects if any is text.
    probabilities, versions : numpy.ndarray
        (n,), as in a `Choice`.

    Examples
    --------
    >>> made = glbcore.Bandit(["email"]).select_many([{"age": 34}, {"age": 51}])
    >>> made.ids, made.arms
    (array([0, 1]), array(['email', 'email'], dtype=object))
    """

    ids: Any
    arms: Any
    probabilities: Floats
    versions: Integers

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, index: int | slice) -> Any:
        if isinstance(index, slice):
            return Choices(*(column[index] for column in vars(self).values()))
        return Choice(*(column.item(index) for column in vars(self).values()))

    def __iter__(self) -> Iterator[Choice]:
        return map(Choice, *(column.tolist() for column in vars(self).values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return reduced("choices", *vars(self).values())


def gathered(choices: Sequence[Choice]) -> Choices:
    ids, arms, probabilities, versions = zip(*choices, strict=True) if choices else ((),) * 4
    numbers = np.array(probabilities, float), np.array(versions, np.int64)
    return Choices(array_of(ids), array_of(arms), *numbers)
