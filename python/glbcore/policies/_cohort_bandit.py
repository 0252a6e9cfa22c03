"""CohortBandit's keywords."""

from .._algorithms.cohort import CohortLearner
from .._algorithms.open_ended import memory_of
from .._algorithms.settings import Settings
from .._model.links import Link
from ._base import Policy


class CohortBandit(Policy):
    """For campaigns whose outcomes come in cohorts. It needs no plan, and no units.

    It starts with an even split or, for a shared model, the G-optimal design. Once rewards have
    come, an arm's chance falls off with its gap to the best-looking arm, in standard errors. The
    rule changes at `refresh()` if any reward is new, and by itself once the rewards have grown by
    a tenth. This policy is our own and not the paper's, and it has no guarantee.

    Args:
        dim: The number of features. Include a constant one.
        n_arms: Gives each of this many arms its own model, of a shared context.
        link: "logistic", "probit", "identity", "poisson", "amount" or a `Link`.
        horizon: The decisions expected in all, if known. A long run then explores more early on.
        exploration: Multiplies the standard errors. With 0 it plays the best-looking arm.
        min_probability: The least chance of any available arm.
        half_life: A reward's weight halves each time this many decisions or logged rows follow
            its decision. After a drastic fall in the rewards, it forgets faster.
        max_rows: The most rows with rewards that are kept. Older ones give way to a summary
            of fixed size. With `half_life`, it is eight half-lives by default.
        cap_outliers: Fit to rewards in which a few that lie far from all others are brought near
            them, and a code such as 999 counts as the mean. Yes-or-no and binomial rewards have
            none.
        revisit: Widen the standard errors of arms that have had far less data than the others, so
            that a bad start does not rule one out for good.
        seed: A whole number; by default, a random one.
        backend: "auto", "native" or "numpy".
    """

    def __init__(
        self,
        dim: int,
        *,
        n_arms: int | None = None,
        link: str | Link = "logistic",
        horizon: int | None = None,
        exploration: float = 1.0,
        min_probability: float = 0.0,
        half_life: float | None = None,
        max_rows: int | None = None,
        cap_outliers: bool = True,
        revisit: bool = True,
        seed: int | None = None,
        backend: str = "auto",
    ) -> None:
        settings = Settings(
            dim,
            horizon=horizon,
            link=link,
            exploration=exploration,
            n_arms=n_arms,
            min_probability=min_probability,
            cap_outliers=cap_outliers,
            revisit=revisit,
            seed=seed,
            backend=backend,
            memory=memory_of(half_life, max_rows),
        )
        super().__init__(CohortLearner(settings))
