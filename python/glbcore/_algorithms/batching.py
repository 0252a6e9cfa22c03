"""What B-GLinCB's learners share: their constants, the batches, and learning a design."""

import bisect
import itertools
import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from typing import Any

import numpy as np

from .._model.batches import Batch
from .._model.epoch import NEVER, BatchEpoch
from .._model.history import History
from .._model.rules import Mixture, Rule
from .._support import checks
from .._support.limits import MAX_BATCHES, MAX_HORIZON
from .._support.sparse_rows import take
from .._support.types import ArrayLike, Floats, record
from .._support.warnings import warn
from .learner import Learner
from .settings import Settings, overridable, override


@record
class BatchingConstants:
    """Those with a range can be overridden."""

    ridge: float | None
    #: γ. Arms are eliminated by x·θ ± exploration·γ·‖x‖ in H⁻¹.
    gamma: float = field(metadata={"range": (0, 1e100)})
    #: The most arm sets of a batch that are kept to learn the next batch's design.
    design_sample: float = field(metadata={"range": (1, MAX_HORIZON)})
    #: The gain in log det that ends a stage of that design.
    stage_growth: float = field(default=math.log(2), metadata={"range": (0.1, 1e9)})


def check_sizes(batch_sizes: ArrayLike, horizon: int | None, n_batches: object) -> tuple[int, ...]:
    sizes = checks.indices("batch_sizes", batch_sizes, ("n_batches",))
    checks.within("batch_sizes", sizes.astype(float), 1, MAX_HORIZON, "drop empty batches")
    checks.integer("the number of batch_sizes", len(sizes), 2, MAX_BATCHES)
    if n_batches is not None:
        raise ValueError("give n_batches or batch_sizes, not both")
    if horizon is not None and sizes.sum() != horizon:
        raise ValueError(
            f"batch_sizes add up to {sizes.sum():,}, but horizon is {horizon:,}; drop horizon"
        )
    return tuple(sizes.tolist())


class Batching(Learner[BatchEpoch]):
    """Batches are numbered from 0, which is the warm-up."""

    def __init__(
        self,
        settings: Settings,
        preset: str,
        projection: str,
        n_batches: int | None,
        sizes: tuple[int, ...] | None,
        constants: Mapping[str, float] | None,
    ) -> None:
        super().__init__(settings)
        self.preset, self.projection, self.horizon = preset, projection, settings.rounds("BGLinCB")
        self.constants = override(self.preset_constants(), constants)
        most = min(self.horizon, MAX_BATCHES)
        self._n_batches = checks.optional(checks.integer, "n_batches", n_batches, 2, most)
        usual = min(most, max(2, math.ceil(math.log2(math.log2(self.horizon))) + 1))
        self.sizes = sizes or _cut(self.plan(self._n_batches or usual), self.horizon)
        self._ends = list(itertools.accumulate(self.sizes))

    @abstractmethod
    def preset_constants(self) -> BatchingConstants: ...

    @abstractmethod
    def plan(self, n_batches: int) -> Iterable[int]:
        """The lengths of all batches but the last."""

    @abstractmethod
    def epoch_after(self, batch: int, old: BatchEpoch, history: History) -> BatchEpoch: ...

    def fitted_rounds(self, batch: int) -> int:
        """How many of a batch's first rounds the next estimate is fitted to."""
        return self.sizes[batch]

    def sampled_rounds(self, batch: int) -> int:
        """How many of its last rounds the next design is learnt from."""
        return self.sizes[batch]

    def first_epoch(self) -> BatchEpoch:
        return self.epoch_of(Rule(), 0)

    def next_epoch(self, old: BatchEpoch, history: History) -> BatchEpoch:
        batch = bisect.bisect_right(self._ends, history.rounds) - 1
        rounds = history.filled().between(-self.sizes[batch], None)
        if not rounds.rewarded[: self.fitted_rounds(batch)].any():
            warn(
                f"batch {batch + 1} has ended and none of the rewards to fit has arrived, so "
                "the next rule learns nothing from it; record each batch's rewards before the next"
            )
        return self.epoch_after(batch, old, history)

    def after_observing(self, old: BatchEpoch, history: History, n_new: int) -> BatchEpoch:
        """Logged rows wait for a batch's end."""
        if history.rounds and old.deadline == NEVER:
            warn("the last batch has begun, so these rows are kept but cannot change the rule")
        return old

    def epoch_of(self, rule: Rule, batch: int) -> BatchEpoch:
        if batch == len(self.sizes) - 1:
            return BatchEpoch(rule)
        end, size = self._ends[batch], self.sampled_rounds(batch) if batch else 0
        step = max(1, math.ceil(size / self.constants.design_sample))
        return BatchEpoch(rule, deadline=end, sampled=range(end - size, end, step))

    def learn_design(self, rule: Rule, batch: Batch, units: Floats | float = 1.0) -> Mixture:
        """The distributional design for the sampled sets, as `rule` eliminates and scales them."""
        problem = self.problem
        scales = self.backend.Chooser(problem, rule).design_scales(*batch)
        kept = np.flatnonzero(~np.isnan(scales))
        sources, blocks = np.divmod(kept, problem.n_arms) if problem.n_arms else (kept, None)
        exponent = math.log(batch.sizes.max())
        weights, factors = self.backend.learn_mixture(
            take(batch.features, sources) * scales[kept, None] / units,
            kept.searchsorted(batch.offsets),
            blocks,
            problem.blocks,
            1 / self.horizon,
            exponent,
            self.constants.stage_growth,
        )
        return Mixture(weights, factors / units, exponent)

    def keywords(self) -> dict[str, Any]:
        # A plan that is all warm-up cannot be given as sizes, but planning again repeats it.
        plan = (
            {"batch_sizes": self.sizes} if len(self.sizes) > 1 else {"n_batches": self._n_batches}
        )
        return (
            self.settings.paper_keywords()
            | self.settings.safeguards()
            | plan
            | {
                "preset": self.preset,
                "projection": self.projection,
                "ridge": self.constants.ridge,
                "constants": overridable(self.constants),
            }
        )

    def resume(self, epoch: BatchEpoch, history: History) -> BatchEpoch:
        batch = min(bisect.bisect_left(self._ends, epoch.deadline), len(self._ends) - 1)
        resumed = replace(
            self.epoch_of(epoch.rule, batch),
            sample=epoch.sample,
            learnt=epoch.learnt,
            periods=epoch.periods,
        )
        start = self._ends[batch] - self.sizes[batch]
        if not start <= history.rounds <= resumed.deadline or (batch and not epoch.rule.scaling):
            raise ValueError("its state does not fit its batches")
        return resumed


def _cut(lengths: Iterable[int], horizon: int) -> tuple[int, ...]:
    """Cut the batches at the horizon, and add a last one that runs to it."""
    sizes: list[int] = []
    left = horizon
    for length in lengths:
        if length >= left:
            break
        sizes.append(length)
        left -= length
    return (*sizes, left)
