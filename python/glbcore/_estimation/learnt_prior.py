"""The practical estimate under a prior that is learnt from the data."""

import numpy as np

from .. import _tuning as tuning
from .._model.epoch import WarmStart
from .._model.history import History, Table
from .._model.prior import Learnt, Standardisation
from .._model.rules import Bound, OutlierBounds
from .._model.summary import Past, Reservoir
from .._support.sparse_rows import dense_chunks
from .._support.types import Booleans
from .estimator import Estimator, Fitted
from .outliers import standardisation_of_contexts


class LearntPrior(Estimator):
    """Learns the standardisation, what the arms share, the prior variances and the noise."""

    ridge, noise = None, 1.0

    def _fit(
        self,
        bound: Bound,
        old: WarmStart,
        history: History,
        past: Past | None,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        problem, table, learnt = self._problem, history.filled(), old.learnt
        hyperprior = tuning.hyperprior(bool(problem.n_arms), history.weight_of_rewards())
        if changed is not None and learnt is not None and self._still_fits(learnt, table, history):
            self._backend.fit_under_prior(
                problem,
                table,
                learnt.standardisation,
                hyperprior,
                learnt.prior,
                changed,
                bound,
                past,
            )
        else:
            standardisation = self._standardisation(table, history)
            warm = learnt is not None and tuning.WARM_GROWTH * learnt.rewards > history.n_rewards
            start = learnt.prior if learnt and warm else None
            periods = old.periods.first_rows(history) if old.periods else np.zeros(0, np.int64)
            prior = self._backend.learn_prior(
                problem, table, standardisation, hyperprior, start, periods, bound, past
            )
            learnt, changed = Learnt(standardisation, prior, history.n_rewards, history.clock), None

        outliers = (
            OutlierBounds(learnt.standardisation.typical, learnt.standardisation.reach)
            if problem.n_arms
            else None
        )
        dispersion = learnt.prior.dispersion
        for block, rows in table.by_block(problem.blocks, ~table.rewarded) if count_pending else ():
            if bound.settled is not None and (changed is None or changed[block]):
                bound.settled[block] = bound.factor[block]
                pending = slice(None) if rows is None else rows
                features = table.features[pending]
                weights = (past.weights[pending] if past else np.ones(len(features))) / dispersion
                for place, x in dense_chunks(features):
                    seen = outliers.replaced(x) if outliers else x
                    self._backend.grow_factor(
                        bound.factor[block], seen, bound.theta[block], problem.link, weights[place]
                    )
        return Fitted(bound, dispersion, learnt, outliers)

    def _standardisation(self, table: Table, history: History) -> Standardisation:
        """Once rows have been summarised, they count as much here as those that are kept."""
        rows = table.features
        if summarised := history.archive.reservoir:
            kept = Reservoir.of(table.dense_features, history.times())
            rows = np.concatenate([summarised.rows, kept.rows])
        if self._problem.n_arms:
            return standardisation_of_contexts(self._backend, rows, table)
        return self._backend.learn_standardisation(rows, tuning.SHARED_OUTLIER_RULE)

    def _still_fits(self, learnt: Learnt, table: Table, history: History) -> bool:
        """Whether the rewards have hardly grown since it was learnt, and no feature is new."""
        age, kept = history.clock - learnt.rows, len(table.rewards)
        if not history.n_rewards < tuning.RELEARNING_GROWTH * learnt.rewards:
            return False
        if age > min(kept, tuning.RELEARNING_AGE * (history.memory.half_life or np.inf)):
            return False
        standardisation, new = learnt.standardisation, table.features[kept - age :]
        # A context's outliers are replaced, so they matter only in a feature that had never varied.
        reach = (
            np.where(standardisation.reach > 0, np.inf, 0)
            if self._problem.n_arms
            else standardisation.reach
        )
        return not self._backend.has_outliers(new, standardisation.typical, reach)
