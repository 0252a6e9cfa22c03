"""The paper's baselines. They change their rule at every reward, in the backend."""

from .._algorithms.baselines import OnlineLearner
from .._algorithms.settings import Settings
from .._model.epoch import Baseline
from .._model.links import Link
from ._base import Policy


class _Baseline(Policy):
    _kind: int
    _default_ridge = 1.0

    def __init__(
        self,
        dim: int,
        *,
        horizon: int | None = None,
        link: str | Link = "logistic",
        param_norm: float | None = None,
        kappa: float | None = None,
        delta: float = 0.01,
        exploration: float = 1.0,
        ridge: float | None = None,
        n_arms: int | None = None,
        min_probability: float = 0.0,
        seed: int | None = None,
        backend: str = "auto",
    ) -> None:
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
            seed=seed,
            backend=backend,
            unit_ball=True,
        )
        ridge = settings.ridge_or(self._default_ridge)
        super().__init__(OnlineLearner(settings, type(self).__name__, self._kind, ridge))


class GLOC(_Baseline):
    """Online Newton steps turned into a confidence set (Jun, Bhargava, Nowak and Willett, 2017).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = Baseline.GLOC


class GLMUCB(_Baseline):
    """Refits at every reward, at a cost that grows (Filippi, Cappé, Garivier and Szepesvári, 2010).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = Baseline.GLM_UCB


class ECOLog(_Baseline):
    """Proximal steps for the logistic link (Faury, Abeille, Jun and Calauzènes, 2022).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = Baseline.ECOLOG
    _default_ridge = 10.0
