"""The estimation steps that the learners share, block by block."""

import numpy as np

from .._backends.interface import Backend
from .._ledger import Ledger, Table
from .._links import NAMED
from .._rules import Bound, Problem
from .._types import Booleans, Floats, record

# After the last Newton step, θ is then wrong by far less than a millionth of its standard error.
_TOLERANCE = 1e-10


@record
class Estimator:
    """Fits and projects with one ridge."""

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
            theta[block], _, factor[block], _, _ = self.backend.fit(
                table.features, table.rewards, known, link, ridge, theta[block], _TOLERANCE
            )
            if count_pending and ledger.pending and not arrived.all():
                factor[block] = self.backend.curvature_factor(
                    table.features, rows, theta[block], link, ridge
                )
        return Bound(theta, factor, old.width)

    def fit(self, table: Table, keep: Booleans, start: Floats) -> Floats:
        """The penalised maximum likelihood estimate on the kept rows, which all have rewards."""
        data, model = (table.features, table.rewards), (self.problem.link, self.ridge)
        return np.array(
            [
                self.backend.fit(*data, rows, *model, start[block], _TOLERANCE)[0]
                for block, rows in table.by_block(self.problem.blocks, keep)
            ]
        )

    def design_factor(self, table: Table, keep: Booleans) -> Floats:
        """The factor of ridge·I + Σ xxᵀ over the kept rows."""
        zero, link = np.zeros(self.problem.dim), NAMED["identity"]
        return np.array(
            [
                self.backend.curvature_factor(table.features, rows, zero, link, self.ridge)
                for _, rows in table.by_block(self.problem.blocks, keep)
            ]
        )

    def project(
        self, table: Table, keep: Booleans, theta: Floats, region: Bound, method: str | None
    ) -> Floats:
        """Bring θ within `region.width` of `region.theta`, in the norm of the region's matrix."""
        if method is None:
            return theta
        offsets = np.linalg.solve(region.factor.swapaxes(1, 2), (theta - region.theta)[..., None])
        if np.linalg.norm(offsets.ravel()) <= region.width[0]:
            return theta

        # The region couples the blocks, so the problem is solved in the full space.
        blocks, dim = theta.shape
        rewards, each = table.rewards[keep], np.arange(blocks)
        rows, factor = np.zeros((len(rewards), blocks, dim)), np.zeros((blocks, dim, blocks, dim))
        rows[np.arange(len(rewards)), table.blocks[keep]] = table.features[keep]
        factor[each, :, each, :] = region.factor
        projected = self.backend.project(
            rows.reshape(-1, theta.size),
            rewards,
            self.problem.link,
            self.ridge,
            theta.ravel(),
            region.theta.ravel(),
            factor.reshape(theta.size, -1),
            float(region.width[0]),
            method == "convex",
        )
        return projected[0].reshape(theta.shape)


def block_counts(ledger: Ledger, n_blocks: int) -> Floats:
    """Each block's rows plus its rewards, which changes whenever its data do."""
    if n_blocks == 1:
        return np.array([2.0 * (ledger.n_logged + ledger.rounds) - ledger.pending])
    table = ledger.filled()
    return np.bincount(table.blocks, 2.0 - np.isnan(table.rewards), n_blocks).astype(float)
