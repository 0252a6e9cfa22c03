"""The estimation steps of the paper's algorithms, block by block."""

import numpy as np

from .._backends.interface import REFIT_TOLERANCE, Backend
from .._model.families import NAMED
from .._model.history import Table
from .._model.problem import Problem
from .._model.rules import Bound
from .._support.types import Booleans, Floats, record

PROJECTIONS = "nonconvex", "convex"


@record
class ProjectedMle:
    """Each method works on the rows that `keep` marks, or on all.

    Fits skip those that have no reward yet.
    """

    backend: Backend
    problem: Problem
    #: λ.
    ridge: float
    #: One of `PROJECTIONS`, or None to leave estimates where they are.
    projection: str | None

    def fit(self, table: Table, keep: Booleans | None, start: Floats) -> Floats:
        """The θ that minimises Σ ℓ(θ, x, r) + λ/2·‖θ‖²."""
        data, model = (table.dense_features, table.rewards), (self.problem.link, self.ridge)
        theta, known = start.copy(), table.rewarded if keep is None else keep & table.rewarded
        for block, rows in table.by_block(self.problem.blocks, known):
            fit = self.backend.fit(
                *data, rows, *model, start[block], REFIT_TOLERANCE, None, None, False
            )
            theta[block] = fit.theta
        return theta

    def design_factor(self, table: Table, keep: Booleans) -> Floats:
        """The factor of λI + Σ xxᵀ."""
        zero, link = np.zeros(self.problem.dim), NAMED["identity"]
        return np.array(
            [
                self.backend.curvature_factor(table.dense_features, rows, zero, link, self.ridge)
                for _, rows in table.by_block(self.problem.blocks, keep)
            ]
        )

    def project_to_ball(self, table: Table, keep: Booleans, theta: Floats, radius: float) -> Floats:
        if self.projection is None:
            return theta
        return self.project(table, keep, theta, Bound.prior(self.problem, 1.0, radius))

    def project(self, table: Table, keep: Booleans | None, theta: Floats, region: Bound) -> Floats:
        """Bring θ within `region.width` of `region.theta`, in the norm of the region's matrix."""
        if self.projection is None:
            return theta
        offsets = np.linalg.solve(region.factor.swapaxes(1, 2), (theta - region.theta)[..., None])
        if np.linalg.norm(offsets.ravel()) <= region.width[0]:
            return theta

        # The region couples the blocks, so the problem is solved in the full space.
        (blocks, dim), keep = theta.shape, table.rewarded & (True if keep is None else keep)
        rewards, each = table.rewards[keep], np.arange(blocks)
        rows, factor = np.zeros((len(rewards), blocks, dim)), np.zeros((blocks, dim, blocks, dim))
        rows[np.arange(len(rewards)), table.blocks[keep]] = table.dense_features[keep]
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
            self.projection == "convex",
        )
        return projected.theta.reshape(theta.shape)
