"""The estimate that the practical learners share: one fit to all the rewards so far."""

import numpy as np

from ..._backends.interface import REFIT_TOLERANCE, Backend
from ..._model.ledger import Ledger
from ..._model.problem import Problem
from ..._model.rules import Bound
from ..._support.types import Booleans, Floats, record
from .._settings import Settings


def fixed_ridge(settings: Settings) -> float:
    """The ridge of a Gaussian prior under which ‖θ‖ is about S."""
    link, norm = settings.link, settings.param_norm
    variance = link.span**2 if norm is None else norm**2 / settings.total_dim
    return settings.ridge_or(link.noise**2 / variance)


@record
class Estimator:
    backend: Backend
    problem: Problem
    ridge: float

    def refit(self, ledger: Ledger, old: Bound, changed: Booleans, count_pending: bool) -> Bound:
        """Fit the `changed` blocks to all their rewards, with H rebuilt at the new θ."""
        table, link, ridge = ledger.filled(), self.problem.link, self.ridge
        theta, factor = old.theta.copy(), old.factor.copy()
        for block, rows in table.by_block(self.problem.blocks):
            if not changed[block]:
                continue
            known = rows
            if ledger.pending:
                arrived = ~np.isnan(table.rewards if rows is None else table.rewards[rows])
                known = np.flatnonzero(arrived) if rows is None else rows[arrived]
            fit = self.backend.fit(
                table.features, table.rewards, known, link, ridge, theta[block], REFIT_TOLERANCE
            )
            theta[block], factor[block] = fit.theta, fit.factor
            if count_pending and ledger.pending and not arrived.all():
                factor[block] = self.backend.curvature_factor(
                    table.features, rows, theta[block], link, ridge
                )
        return Bound(theta, factor, old.width)


# A decision is one event and its reward another, so a block's count changes whenever its data do.
EVENTS_PER_ROW = 2


def count_events(ledger: Ledger, n_blocks: int) -> Floats:
    if n_blocks == 1:
        rows = ledger.n_logged + ledger.rounds
        return np.array([EVENTS_PER_ROW * rows - ledger.pending], float)
    table = ledger.filled()
    return np.bincount(table.blocks, 1.0 + table.rewarded, n_blocks).astype(float)
