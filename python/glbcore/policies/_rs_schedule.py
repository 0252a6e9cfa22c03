"""When RS-GLinUCB switches next, and how boldly it explores until then."""

import math
from dataclasses import replace

import numpy as np

from .._rules import NEVER, Stint
from .._types import Floats, record


@record
class Schedule:
    """Its methods take the rounds so far, and the version of the rule that is being made."""

    #: ln of Criterion II's factor.
    threshold: float
    practical: bool
    total_dim: int
    horizon: int | None
    max_updates: int | None

    def spent(self, version: int) -> bool:
        return self.max_updates is not None and version >= self.max_updates

    def may_probe(self, version: int) -> bool:
        """Each Criterion I round costs an update, so they get at most half of a budget."""
        return self.max_updates is None or version < self.max_updates // 2

    def boldness(self, rounds: int, version: int, surprise: float) -> float:
        """The factor on the bonus. `surprise` is θ's size over what the prior expects."""
        if not self.practical:
            return 1.0
        # With few rounds per parameter the widths overstate what exploring can win. Late on, the
        # factor grows without bound, which brings any wrongly dropped arm back in the end.
        age = math.log1p(rounds / self.total_dim)
        growth = max(min(1.0, 0.6 + 0.1 * age), math.sqrt(age) / 3)
        # A prior that has proved too narrow would rank an untried arm below a known, mediocre one.
        # The cap is for tiny features, whose large θ says nothing of the kind.
        growth = max(growth, min(surprise / 2, 5.0))
        if not self.max_updates:
            return growth
        # Exploring pays only if updates are left to use what it finds. The last rule is greedy.
        return growth * min(1.0, (self.max_updates - version) / min(7.0, self.max_updates / 3))

    def next_switch(self, rounds: int, version: int) -> tuple[Floats, int]:
        """A stint's limits and deadline."""
        if self.spent(version):
            return np.full(3, math.inf), NEVER
        if self.max_updates is None:
            # An overconfident estimate has tiny slopes, so H stops growing just when a refit is
            # needed most. Hence the deadline.
            deadline = 2 * rounds + 8 if self.practical else NEVER
            return np.array([self.threshold, self.threshold, 0.0]), deadline

        share, head_start = self.share(rounds, version), 2 * self.total_dim
        threshold = max(self.threshold, self.total_dim * share)
        growth = max(1.25, math.exp(share * (1.5 if version + 2 < self.max_updates else 1.0)))
        deadline = math.ceil((rounds + head_start) * growth) - head_start
        return np.array([threshold, threshold, 0.0]), deadline

    def share(self, rounds: int, version: int) -> float:
        """The growth in ln t that falls to each stint left. log det H grows about d times that."""
        if self.max_updates is None or self.horizon is None or self.spent(version):
            return 0.0
        now = rounds + 2 * self.total_dim
        end = self.horizon + 2 * self.total_dim if rounds < self.horizon else 2 * now
        return math.log(end / now) / (self.max_updates - version + 1)

    def should_sample(self, features: Floats, version: int) -> bool:
        """Whether a tight budget meets arm sets that repeat, going by the played `features`.

        A frozen index then plays one arm per stint, and the budget ends before the arms do.
        """
        if not len(features) or self.share(len(features), version) <= 0.5:
            return False
        recent = features[-64:]
        return 2 * len(np.unique(recent, axis=0)) <= len(recent)

    def postponed(self, stint: Stint) -> Stint | None:
        """Under a budget, the same stint waiting for a reward, if none has come since the fit."""
        selected, arrived, probes = stint.progress.tolist()
        if self.max_updates is None or arrived or probes or not selected:
            return None
        return replace(stint, limits=np.array([math.inf, 0.0, 0.0]), deadline=NEVER)

    def worth_refitting(self, fitted: int, rows: int, version: int) -> bool:
        """Whether logged rows have grown the data by a stint's share. The first always count."""
        head_start = 2 * self.total_dim
        growth = math.log((rows + head_start) / (fitted + head_start))
        return not version or growth >= self.share(fitted, version)
