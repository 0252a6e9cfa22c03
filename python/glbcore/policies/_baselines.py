"""The paper's baselines. They change their rule at every reward, in the backend."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._ledger import Ledger
from .._links import Link
from .._rules import Bound, Online, Rule, Stint
from .._types import Floats
from ._base import Policy
from ._settings import Settings


class _Baseline(Policy):
    #: The backend's number for the algorithm.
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
        settings = Settings.check(locals())
        super().__init__(settings, settings.problem(unit_ball=True), backend)

    def _first_stint(self) -> Stint:
        from .._backends.numpy.baselines import width

        settings, name = self._settings, type(self).__name__
        (s, kappa), noise = settings.bounds(name), settings.reward_span(name) / 2
        greatest = settings.link.slope(np.linspace(-s, s, 257)).max()
        ridge = settings.ridge_or(self._default_ridge)
        diagonal = ridge * kappa if isinstance(self, GLMUCB) else ridge

        blocks, dim = self._problem.blocks, self._problem.dim
        online = Online(
            self._kind,
            np.array([s, 1 / kappa, greatest, noise, ridge, settings.delta, settings.exploration]),
            np.tile(diagonal * np.eye(dim), (blocks, 1, 1)),
            np.zeros((blocks, 2, dim)),
            np.zeros((blocks, 3)),
        )
        index = Bound.prior(self._problem, diagonal, width(online, dim, online.sums[0]))
        return Stint(Rule(index=index, on_mean=not isinstance(self, GLOC)), online=online)

    def _next_stint(self, ledger: Ledger) -> Stint:
        return self._stint

    def _after_observing(self, ledger: Ledger) -> Stint:
        stint = self._stint.snapshot()
        self._backend.Runner(self._problem, stint, ledger).learn_logged(self._ledger.n_logged)
        return stint

    def _estimate(self) -> Floats:
        assert self._stint.rule.index is not None
        return self._stint.rule.index.theta

    def _keywords(self) -> dict[str, Any]:
        return {"ridge": self._settings.ridge_or(self._default_ridge)}

    def _resume(self, stint: Stint, ledger: Ledger) -> Stint:
        first, saved = self._stint, stint.online
        if not (first.online and saved and stint.rule.index) or saved.sums[:, 0].min() < 0:
            raise ValueError(f"its state is not that of {type(self).__name__}")
        online = replace(saved, kind=first.online.kind, constants=first.online.constants)
        return replace(first, rule=replace(first.rule, index=stint.rule.index), online=online)


class GLOC(_Baseline):
    """Online Newton steps turned into a confidence set (Jun, Bhargava, Nowak and Willett, 2017).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = 0


class GLMUCB(_Baseline):
    """Refits at every reward, at a cost that grows (Filippi, Cappé, Garivier and Szepesvári, 2010).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = 1


class ECOLog(_Baseline):
    """Proximal steps for the logistic link (Faury, Abeille, Jun and Calauzènes, 2022).

    The keywords are `RSGLinUCB`'s. It needs `param_norm`, and features of length at most 1.
    """

    _kind = 2
    _default_ridge = 10.0

    def _first_stint(self) -> Stint:
        if self._settings.link._is_custom or self._settings.link.name != "logistic":
            raise ValueError("ECOLog needs link='logistic'; GLOC and GLMUCB take other links")
        return super()._first_stint()
