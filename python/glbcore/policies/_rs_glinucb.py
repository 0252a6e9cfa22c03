"""RS-GLinUCB's keywords, and its choice of learner."""

from collections.abc import Callable, Mapping
from typing import Any

from .._algorithms.learner import Learner
from .._algorithms.open_ended import memory_of
from .._algorithms.rs_glinucb import PaperRSGLinUCB
from .._algorithms.rs_glinucb_practical import PracticalRSGLinUCB
from .._algorithms.settings import Settings
from .._estimation.projected_mle import PROJECTIONS
from .._model.links import Link
from .._support import checks
from .._support.limits import MAX_HORIZON
from ._base import Policy

_LEARNERS: dict[str, Callable[..., Learner[Any]]] = {
    "practical": PracticalRSGLinUCB,
    "paper": PaperRSGLinUCB,
    "theory": PaperRSGLinUCB,
}


class RSGLinUCB(Policy):
    """Plays the arm with the best upper confidence bound, and refits only when it pays.

    Args:
        dim: The number of features.
        horizon: T, the decisions to plan for. The policy keeps deciding after that.
        link: "logistic", "probit", "identity", "poisson", "amount" or a `Link`.
        param_norm: S, about the length of the true parameters, or a bound on it. With neither
            this nor `ridge`, "practical" learns its prior and the units from the data.
        kappa: κ, one over the least slope of the link. By default, on [−S, S].
        delta: δ, the chance that the guarantee fails.
        preset: "practical"; "paper", as in the paper's experiments; or "theory", as printed.
            The last two need `horizon`, `param_norm` and features of length at most 1.
        exploration: Multiplies the preset's confidence widths.
        ridge: λ, in place of the preset's.
        n_arms: Gives each of this many arms its own model, of a shared context.
        max_updates: A hard cap on `n_updates`, spread over `horizon`.
        min_probability: The least chance of any available arm.
        projection: For "theory": "nonconvex", as printed, or its "convex" relaxation.
        constants: Replaces single constants of the preset: "bonus", "det_factor", "slope_scale",
            and where there is a Criterion I, "probe_threshold" and "gamma".
        half_life: For "practical": a reward's weight halves each time this many decisions or
            logged rows follow its decision. After a drastic fall in the rewards, it forgets faster.
        max_rows: For "practical": the most rows with rewards that are kept. Older ones give way
            to a summary of fixed size. With `half_life`, the default is eight half-lives.
        cap_outliers: For "practical": fit to rewards in which a few that lie far from all others
            are brought near them, and a code such as 999 counts as the mean. Yes-or-no and
            binomial rewards have none.
        revisit: For "practical": widen the bounds of arms that have had far less data than the
            others, so that a bad start does not rule one out for good.
        seed: A whole number; by default, a random one.
        backend: "auto", "native" or "numpy".
    """

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None = None,
        link: str | Link = "logistic",
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        preset: str = "practical",
        exploration: float = 1.0,
        ridge: float | None = None,
        n_arms: int | None = None,
        max_updates: int | None = None,
        min_probability: float = 0.0,
        projection: str = "nonconvex",
        constants: Mapping[str, float] | None = None,
        half_life: float | None = None,
        max_rows: int | None = None,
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
            memory=memory_of(half_life, max_rows),
        )
        if settings.memory.max_rows and preset != "practical":
            raise ValueError(
                f"half_life and max_rows need preset='practical'; the {preset!r} preset follows "
                "the paper, which fits all rows alike"
            )
        projection = checks.choice("projection", projection, PROJECTIONS)
        if max_updates is not None:
            settings.rounds("max_updates")
            max_updates = checks.integer("max_updates", max_updates, 0, MAX_HORIZON)
        super().__init__(_LEARNERS[preset](settings, preset, projection, max_updates, constants))
