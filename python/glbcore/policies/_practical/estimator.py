"""The estimate that the practical learners share: one fit to all the rewards so far."""

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ..._backends.interface import REFIT_TOLERANCE
from ..._model.ledger import Ledger, Table
from ..._model.prior import Learnt
from ..._model.rules import Bound, Strays
from ..._model.stint import Stint
from ..._support.types import Booleans, Floats
from .._settings import Settings
from . import tuning
from .strays import units_of_contexts

# A decision is one event and its reward another, so a block's count changes whenever its data do.
EVENTS_PER_ROW = 2


class Fitted(NamedTuple):
    #: Its width is that of the bound that the fit started from.
    bound: Bound
    #: The bound's matrix grows by μ′·xxᵀ over this.
    dispersion: float = 1.0
    learnt: Learnt | None = None
    strays: Strays | None = None


class Estimator(ABC):
    #: None if the prior is learnt.
    ridge: float | None
    #: One standard error, in units of the bound's ‖Wx‖.
    noise: float

    def __init__(self, settings: Settings) -> None:
        self._problem, self._backend = settings.problem, settings.backend

    def first(self) -> Bound:
        """What is believed before any row has been seen."""
        return Bound.prior(self._problem, self.ridge or 1.0, 1.0)

    def refit(
        self,
        old: Stint,
        ledger: Ledger,
        changed: Booleans | None = None,
        *,
        count_pending: bool = False,
    ) -> Fitted:
        """Fit all the rewards, starting from the `old` estimate.

        Args:
            changed: The blocks with new events, if the others may stay as they are.
            count_pending: Narrow the widths by the pending decisions too.
        """
        rule = old.rule
        start = rule.index or rule.gap or rule.scaling or self.first()
        bound = Bound(start.theta.copy(), start.factor.copy(), start.width)
        return self._fit(bound, old, ledger, changed, count_pending and ledger.pending > 0)

    @abstractmethod
    def _fit(
        self,
        bound: Bound,
        old: Stint,
        ledger: Ledger,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        """Fit into `bound`."""


class FixedPrior(Estimator):
    """A Gaussian prior with the given ridge, or else one under which ‖θ‖ is about S."""

    ridge: float

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.noise, norm = settings.link.noise, settings.param_norm
        self.ridge = settings.ridge_or(self.noise**2 / ((norm or 1.0) ** 2 / settings.total_dim))

    def _fit(
        self,
        bound: Bound,
        old: Stint,
        ledger: Ledger,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        table, link, ridge = ledger.filled(), self._problem.link, self.ridge
        # Amounts come in any unit, so even a fixed prior cannot take their noise as known.
        rescaled = link.name == "amount" and not link.is_custom
        if not (rescaled or ledger.pending or self._problem.n_arms):
            self._catch_up(bound.theta[0], old, table)
        for block, rows in table.by_block(self._problem.blocks):
            if not (rescaled or changed is None or changed[block]):
                continue
            known = rows
            if ledger.pending:
                arrived = ~np.isnan(table.rewards if rows is None else table.rewards[rows])
                known = np.flatnonzero(arrived) if rows is None else rows[arrived]
            fit = self._backend.fit(
                table.features,
                table.rewards,
                known,
                link,
                ridge,
                bound.theta[block],
                REFIT_TOLERANCE,
            )
            bound.theta[block], bound.factor[block] = fit.theta, fit.factor
            if count_pending and not arrived.all():
                bound.factor[block] = self._backend.curvature_factor(
                    table.features, rows, fit.theta, link, ridge
                )
        if not rescaled:
            return Fitted(bound)
        dispersion = self._dispersion(table, bound.theta)
        bound.factor *= math.sqrt(dispersion)
        return Fitted(bound, dispersion)

    def _catch_up(self, theta: Floats, old: Stint, table: Table) -> None:
        """The tracker holds the Hessian at the old θ, so the first step needs only the new rows."""
        if old.tracker and old.fitted is not None and old.progress.arrived:
            new = slice(int(old.fitted.item()) // EVENTS_PER_ROW, None)
            link, factor = self._problem.link, old.tracker.factor[0]
            self._backend.catch_up(table.features[new], table.rewards[new], link, factor, theta)

    def _dispersion(self, table: Table, theta: Floats) -> float:
        """The squared residuals over the means, with one more row that has a dispersion of 1."""
        known = table.rewarded
        z = np.einsum("ij,ij->i", table.features[known], theta[table.blocks[known]])
        means = self._problem.link.mean(z)
        return float((((table.rewards[known] - means) ** 2).sum() + 1) / (means.sum() + 1))


class LearntPrior(Estimator):
    """Takes the units, what arms share, the prior variances and the noise from the data."""

    ridge, noise = None, 1.0

    def _fit(
        self,
        bound: Bound,
        old: Stint,
        ledger: Ledger,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        problem, table, learnt = self._problem, ledger.filled(), old.learnt
        hyperprior = tuning.hyperprior(bool(problem.n_arms), ledger.n_rewards)
        if (
            changed is not None
            and learnt is not None
            and self._still_fits(learnt, table, ledger.n_rewards)
        ):
            self._backend.fit_under_prior(
                problem, table, learnt.units, hyperprior, learnt.prior, changed, bound
            )
        else:
            if problem.n_arms:
                units = units_of_contexts(self._backend, table)
            else:
                units = self._backend.learn_units(table.features, tuning.SHARED_FENCE)
            warm = learnt is not None and tuning.WARM_GROWTH * learnt.rewards > ledger.n_rewards
            start = learnt.prior if learnt and warm else None
            seasons = old.seasons.first_rows(ledger) if old.seasons else np.zeros(0, np.int64)
            prior = self._backend.learn_prior(
                problem, table, units, hyperprior, start, seasons, bound
            )
            learnt, changed = Learnt(units, prior, ledger.n_rewards, len(table.rewards)), None

        strays = Strays(learnt.units.typical, learnt.units.reach) if problem.n_arms else None
        dispersion = learnt.prior.dispersion
        for block, rows in table.by_block(problem.blocks, ~table.rewarded) if count_pending else ():
            if changed is None or changed[block]:
                x = table.features if rows is None else table.features[rows]
                x = strays.replaced(x) if strays else x
                self._backend.grow_factor(
                    bound.factor[block], x, bound.theta[block], problem.link, 1 / dispersion
                )
        return Fitted(bound, dispersion, learnt, strays)

    def _still_fits(self, learnt: Learnt, table: Table, rewards: int) -> bool:
        """Whether the rewards have hardly grown since it was learnt, and no feature is new."""
        if not rewards < tuning.RELEARNING_GROWTH * learnt.rewards:
            return False
        units, new = learnt.units, table.features[learnt.rows :]
        # A context's strays are replaced, so they matter only in a feature that had never varied.
        reach = np.where(units.reach > 0, np.inf, 0) if self._problem.n_arms else units.reach
        return not self._backend.has_strays(new, units.typical, reach)


def estimator_of(settings: Settings) -> Estimator:
    given = settings.ridge is not None or settings.param_norm is not None
    return FixedPrior(settings) if given else LearntPrior(settings)


def count_events(ledger: Ledger, n_blocks: int) -> Floats:
    if n_blocks == 1:
        rows = ledger.n_logged + ledger.rounds
        return np.array([EVENTS_PER_ROW * rows - ledger.pending], float)
    table = ledger.filled()
    return np.bincount(table.blocks, 1.0 + table.rewarded, n_blocks).astype(float)
