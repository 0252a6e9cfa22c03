"""The `practical` RS-GLinUCB: Criterion II alone, on a fit to all the data."""

import math
from dataclasses import replace
from itertools import starmap

import numpy as np

from ..._model.ledger import Ledger
from ..._model.rules import Bound, Rule
from ..._model.stint import Progress, Stint, Tracker
from ..._support.types import Floats, Integers
from ..._support.warnings import warn
from .._switching import Constants, Switching
from . import tuning
from .estimator import EVENTS_PER_ROW, Fitted, count_events
from .lasting import Lasting

# A shared model is refitted only when its data have changed.
_THE_ONE_BLOCK = np.ones(1, bool)
# Added to a block's events at the last fit, this makes them differ from any count.
_STALE = 0.5


class PracticalSwitching(Switching, Lasting):
    """A stint's `fitted` is each block's events at the last fit."""

    def preset_constants(self) -> Constants:
        ridge = self.estimator.ridge
        return Constants(
            ridge=ridge,
            bonus=tuning.BONUS * self.estimator.noise if ridge else tuning.LEARNT_BONUS,
            det_factor=tuning.det_factor(self.problem.total_dim),
            slope_scale=1.0,
        )

    def first_stint(self) -> Stint:
        fitted = Fitted(self.estimator.first())
        return self._stint_of(fitted, np.zeros(self.problem.blocks), rounds=0, version=0)

    def next_stint(self, old: Stint, ledger: Ledger) -> Stint:
        waiting = self.budget.postponed(old)
        if waiting and not (ledger.version or self.problem.n_arms or self.budget.spent(1)):
            # The first rule would play its one favourite throughout the wait. One update buys the
            # G-optimal design instead. (With a model per arm, all arms are tied already.)
            return replace(waiting, rule=Rule())
        return waiting or self._refit(old, ledger)

    def learn_logged(self, old: Stint, ledger: Ledger) -> Stint:
        """After the first update, only once the rows have grown by a stint's share."""
        assert old.fitted is not None
        rows, head_start = ledger.n_rewards + ledger.pending, self.budget.head_start
        fitted_rows = min(int(old.fitted.sum()) // EVENTS_PER_ROW, rows)
        growth = math.log((rows + head_start) / (fitted_rows + head_start))
        if ledger.version and growth < self.budget.share(fitted_rows, ledger.version):
            return old
        return self._refit(old, ledger)

    def with_arm(self, old: Stint, ledger: Ledger) -> Stint:
        assert old.fitted is not None
        if self.budget.spent(ledger.version):
            raise ValueError("max_updates is used up, and adding an arm would be one more update")
        if not (ledger.n_rewards or ledger.pending):
            return self.first_stint()
        if self._fading(ledger.version + 1) < 1:
            warn("max_updates is nearly used up, so the new arm may hardly be tried")
        start = replace(self.estimator.with_arm(old, ledger), fitted=np.append(old.fitted, _STALE))
        return self._refit(start, ledger)

    def after_discarding(self, stint: Stint, blocks: Integers) -> Stint:
        """The widths have counted those decisions, so the next fit must not skip their blocks."""
        assert stint.fitted is not None
        fitted = stint.fitted.copy()
        fitted[blocks] = np.floor(fitted[blocks]) + _STALE
        return replace(stint, fitted=fitted)

    def _refit(self, old: Stint, ledger: Ledger) -> Stint:
        events, version = count_events(ledger, self.problem.blocks), ledger.version + 1
        changed = events != old.fitted if self.problem.n_arms else _THE_ONE_BLOCK
        fitted = self.estimator.refit(old, ledger, changed, count_pending=True)
        stint = self._stint_of(fitted, events, ledger.rounds, version)
        stint.centres = old.centres
        if self.budget.max_updates is None or not self._should_sample(ledger, version):
            return stint
        width = self.settings.exploration * self.constants.bonus * tuning.SAMPLING_SHARE
        bound = fitted.bound.widened(width)
        return replace(stint, rule=Rule(strays=fitted.strays, filters=(bound,), scaling=bound))

    def _stint_of(self, fitted: Fitted, events: Floats, rounds: int, version: int) -> Stint:
        c, index, gain = self.constants, fitted.bound, math.log(self.constants.det_factor)
        width = self.settings.exploration * c.bonus * self._boldness(index, rounds, version)
        stint = Stint(
            Rule(strays=fitted.strays, index=index.widened(width)),
            Tracker(index.factor.copy(), index.theta, c.slope_scale / fitted.dispersion),
            Progress(selected=gain, arrived=gain),
            tuning.refit_deadline(rounds, self.settings.memory.half_life),
            fitted=events,
            learnt=fitted.learnt,
        )
        return self.budget.paced(stint, rounds, version)

    def _boldness(self, index: Bound, rounds: int, version: int) -> float:
        """The factor on the bonus."""
        problem = self.problem
        age = math.log1p(min(rounds, self.settings.memory.span) / problem.total_dim)
        surprise = 0.0
        if ridge := self.estimator.ridge:
            largest = max(starmap(math.hypot, index.theta.tolist()))
            surprise = largest * math.sqrt(ridge / problem.dim) / problem.link.noise
        boldness = max(
            min(1.0, tuning.EARLY_SHARE + tuning.EARLY_GROWTH * age),
            math.sqrt(age) / tuning.LATE_DIVISOR,
            min(surprise / tuning.SURPRISE_DIVISOR, tuning.SURPRISE_CAP),
        )
        return boldness * self._fading(version)

    def _fading(self, version: int) -> float:
        if not (budget := self.budget.max_updates):
            return 1.0
        return min(
            1.0, (budget - version) / min(tuning.FADING_UPDATES, budget / tuning.FADING_PARTS)
        )

    def _should_sample(self, ledger: Ledger, version: int) -> bool:
        """Whether a tight budget meets arm sets that repeat.

        A frozen index then plays one arm per stint, and the budget ends before the arms do.
        """
        if not ledger.rounds or self.budget.share(ledger.rounds, version) <= tuning.TIGHT_SHARE:
            return False
        recent = ledger.features[: ledger.used][-tuning.RECENT_ROUNDS :]
        return 2 * len(np.unique(recent, axis=0)) <= len(recent)
