"""How long a history keeps its rows, and the record of those that it has dropped."""

import math
from typing import Any, NamedTuple

import numpy as np

from .._support.types import Integers
from .summary import Reservoir, Summary

# Weights stop shrinking here, since subnormal numbers are slow.
_MOST_HALVINGS = 200


class Memory(NamedTuple):
    """With a `half_life` there is always a `max_rows`."""

    half_life: float | None = None
    max_rows: int | None = None

    @property
    def span(self) -> float:
        """The summed weight of an endless past."""
        return (self.half_life or math.inf) / math.log(2)

    def weights(self, ages: Any) -> Any:
        return np.exp2(-np.minimum(ages / (self.half_life or math.inf), _MOST_HALVINGS))


class Archive(NamedTuple):
    """The record of dropped rows. Its times count decisions and logged rows alike."""

    #: The ids of the first decisions' rows. Any other's id is its number plus `gone`.
    held: Integers = np.zeros(0, np.int64)
    #: The decisions and the logged rows that no longer have a row. Old logged rows go first.
    gone: int = 0
    logged_gone: int = 0
    #: With `max_rows`, when each of the first rows came. A later one's follows from its id.
    times: Integers = np.zeros(0, np.int64)
    #: Of the summarised rows, with the weights that they had at `summary_time`.
    summary: Summary | None = None
    summary_time: int = 0
    reservoir: Reservoir | None = None
    #: With `half_life`, some recent times at which the rule changed or a log began.
    marks: Integers = np.zeros(0, np.int64)
