"""The practical estimate under a prior that is learnt from the data."""

import numpy as np

from ..._model.ledger import Ledger, Table
from ..._model.prior import Learnt, Units
from ..._model.rules import Bound, Strays
from ..._model.stint import Stint
from ..._model.summary import Past, Witnesses
from ..._support.types import Booleans
from .._settings import Settings
from . import tuning
from .estimator import Estimator, Fitted
from .fixed_prior import FixedPrior
from .strays import units_of_contexts


class LearntPrior(Estimator):
    """Takes the units, what arms share, the prior variances and the noise from the data."""

    ridge, noise = None, 1.0

    def _fit(
        self,
        bound: Bound,
        old: Stint,
        ledger: Ledger,
        past: Past | None,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        problem, table, learnt = self._problem, ledger.filled(), old.learnt
        hyperprior = tuning.hyperprior(bool(problem.n_arms), ledger.weight_of_rewards())
        if changed is not None and learnt is not None and self._still_fits(learnt, table, ledger):
            self._backend.fit_under_prior(
                problem, table, learnt.units, hyperprior, learnt.prior, changed, bound, past
            )
        else:
            units = self._units(table, ledger)
            warm = learnt is not None and tuning.WARM_GROWTH * learnt.rewards > ledger.n_rewards
            start = learnt.prior if learnt and warm else None
            seasons = old.seasons.first_rows(ledger) if old.seasons else np.zeros(0, np.int64)
            prior = self._backend.learn_prior(
                problem, table, units, hyperprior, start, seasons, bound, past
            )
            learnt, changed = Learnt(units, prior, ledger.n_rewards, ledger.clock), None

        strays = Strays(learnt.units.typical, learnt.units.reach) if problem.n_arms else None
        dispersion = learnt.prior.dispersion
        for block, rows in table.by_block(problem.blocks, ~table.rewarded) if count_pending else ():
            if changed is None or changed[block]:
                pending = slice(None) if rows is None else rows
                x = strays.replaced(table.features[pending]) if strays else table.features[pending]
                weights = (past.weights[pending] if past else np.ones(len(x))) / dispersion
                self._backend.grow_factor(
                    bound.factor[block], x, bound.theta[block], problem.link, weights
                )
        return Fitted(bound, dispersion, learnt, strays)

    def _units(self, table: Table, ledger: Ledger) -> Units:
        """Once rows have been folded, they count as much here as those that are kept."""
        rows = table.features
        if folded := ledger.archive.witnesses:
            rows = np.concatenate([folded.rows, Witnesses.of(rows, ledger.times()).rows])
        if self._problem.n_arms:
            return units_of_contexts(self._backend, rows, table)
        return self._backend.learn_units(rows, tuning.SHARED_FENCE)

    def _still_fits(self, learnt: Learnt, table: Table, ledger: Ledger) -> bool:
        """Whether the rewards have hardly grown since it was learnt, and no feature is new."""
        age, kept = ledger.clock - learnt.rows, len(table.rewards)
        if not ledger.n_rewards < tuning.RELEARNING_GROWTH * learnt.rewards:
            return False
        if age > min(kept, tuning.RELEARNING_AGE * (ledger.memory.half_life or np.inf)):
            return False
        units, new = learnt.units, table.features[kept - age :]
        # A context's strays are replaced, so they matter only in a feature that had never varied.
        reach = np.where(units.reach > 0, np.inf, 0) if self._problem.n_arms else units.reach
        return not self._backend.has_strays(new, units.typical, reach)


def estimator_of(settings: Settings) -> Estimator:
    given = settings.ridge is not None or settings.param_norm is not None
    return FixedPrior(settings) if given else LearntPrior(settings)
