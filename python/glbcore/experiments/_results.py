"""What a simulation returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._support import extras
from .._support.text import table
from .._support.types import Floats, Integers


class Run(NamedTuple):
    curve: Floats
    switches: Integers
    reward: float
    seconds: float


@dataclass(frozen=True, eq=False)
class Result:
    """One policy's runs.

    Attributes:
        rounds: The rounds at which regret was kept. The last is the horizon.
        curves: Cumulative regret, (seeds, rounds).
        switches: For each seed, the rounds (from 0) decided by another rule than the round before.
        rewards: For each seed, the mean reward; on labelled data, the accuracy.
        seconds: For each seed, the time spent in the policy.
    """

    rounds: Integers
    curves: Floats
    switches: tuple[Integers, ...]
    rewards: Floats
    seconds: Floats

    @staticmethod
    def _of(rounds: Integers, runs: list[Run]) -> "Result":
        curves, switches, rewards, seconds = zip(*runs, strict=True)
        return Result(rounds, np.array(curves), switches, np.array(rewards), np.array(seconds))

    @property
    def regret(self) -> Floats:
        """The mean curve."""
        return self.curves.mean(axis=0)

    @property
    def standard_error(self) -> Floats:
        """Of the mean curve; NaN for one seed."""
        if len(self.curves) == 1:
            return np.full(len(self.rounds), math.nan)
        return self.curves.std(axis=0, ddof=1) / math.sqrt(len(self.curves))

    @property
    def updates(self) -> Integers:
        """For each seed, the number of `switches`."""
        return np.array([len(rounds) for rounds in self.switches])

    def __repr__(self) -> str:
        return (
            f"<Result of {len(self.curves):,} seeds and {self.rounds[-1]:,} rounds: mean regret "
            f"{self.regret[-1]:,.1f}, {self.updates.mean():,.0f} updates>"
        )


class Simulation(Mapping[str, Result]):
    """Each policy's `Result`, by name. It prints as a table."""

    def __init__(self, _results: dict[str, Result], _seeds: tuple[int, ...]) -> None:
        self._results, self._seeds = _results, _seeds

    @property
    def seeds(self) -> tuple[int, ...]:
        return self._seeds

    def __getitem__(self, name: str) -> Result:
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_frame(self) -> Any:
        """A pandas frame with a row per policy and round: `regret`, its `standard_error`, and the
        mean `updates` so far, beside the whole run's mean `seconds`."""
        pandas = extras.require("pandas", "experiments")
        parts = [
            {
                "policy": name,
                "round": result.rounds,
                "regret": result.regret,
                "standard_error": result.standard_error,
                "updates": np.mean(
                    [s.searchsorted(result.rounds) for s in result.switches], axis=0
                ),
                "seconds": result.seconds.mean(),
            }
            for name, result in self.items()
        ]
        return pandas.concat(map(pandas.DataFrame, parts), ignore_index=True)

    def __repr__(self) -> str:
        header = "policy", "regret", "std. error", "worst seed", "updates", "us/decision"
        rows = [
            (
                name,
                f"{result.regret[-1]:,.1f}",
                f"{result.standard_error[-1]:,.1f}",
                f"{result.curves[:, -1].max():,.1f}",
                f"{result.updates.mean():,.0f}",
                f"{1e6 * result.seconds.mean() / result.rounds[-1]:,.2f}",
            )
            for name, result in self.items()
        ]
        return table(header, rows)
