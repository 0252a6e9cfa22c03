"""B-GLinCB's keywords, and its choice of learner."""

from collections.abc import Callable, Mapping

from .._algorithms.b_glincb import PaperBGLinCB
from .._algorithms.b_glincb_practical import PracticalBGLinCB
from .._algorithms.batching import Batching, check_sizes
from .._algorithms.settings import Settings
from .._estimation.projected_mle import PROJECTIONS
from .._model.links import Link
from .._support import checks
from .._support.types import ArrayLike
from ._base import Policy

_LEARNERS: dict[str, Callable[..., Batching]] = {
    "practical": PracticalBGLinCB,
    "theory": PaperBGLinCB,
}


class BGLinCB(Policy):
    """Changes its rule only between batches that are fixed before the first round.

    In each batch it drops the arms that are clearly worse, and samples the rest by an optimal
    design. It takes `RSGLinUCB`'s keywords, but for `max_updates`, and these:

    Args:
        horizon: T. Required, unless `batch_sizes` gives it. The last rule goes on after that.
        n_batches: M, at least 2. By default, ⌈log₂ log₂ T⌉ + 1.
        batch_sizes: The rounds of each batch, in place of the preset's plan.
        preset: "practical", or "theory", as printed, which needs `param_norm` and features of
            length at most 1.
        constants: Replaces "gamma", the width of the bounds; "design_sample", the most arm
            sets that a design is learnt from; or "stage_growth", the gain in log det that ends
            one of its stages.
    """

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None = None,
        n_batches: int | None = None,
        batch_sizes: ArrayLike | None = None,
        link: str | Link = "logistic",
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        preset: str = "practical",
        exploration: float = 1.0,
        ridge: float | None = None,
        n_arms: int | None = None,
        min_probability: float = 0.0,
        projection: str = "nonconvex",
        constants: Mapping[str, float] | None = None,
        cap_outliers: bool = True,
        revisit: bool = True,
        seed: int | None = None,
        backend: str = "auto",
    ) -> None:
        preset = checks.choice("preset", preset, _LEARNERS)
        settings = Settings(
            dim,
            horizon=horizon,
            link=link,
            param_norm=param_norm,
            kappa=kappa,
            delta=delta,
            exploration=exploration,
            ridge=ridge,
            n_arms=n_arms,
            min_probability=min_probability,
            cap_outliers=cap_outliers,
            revisit=revisit,
            seed=seed,
            backend=backend,
            unit_ball=preset != "practical",
        )
        projection = checks.choice("projection", projection, PROJECTIONS)
        sizes = None
        if batch_sizes is not None:
            sizes = check_sizes(batch_sizes, settings.horizon, n_batches)
            settings.horizon = sum(sizes)
        if settings.rounds("BGLinCB") < 2:
            raise ValueError("horizon must be at least 2, since there are at least two batches")
        learner = _LEARNERS[preset](settings, preset, projection, n_batches, sizes, constants)
        self._sizes = learner.sizes
        super().__init__(learner)

    @property
    def batch_sizes(self) -> tuple[int, ...]:
        """The rounds of each batch."""
        return self._sizes
