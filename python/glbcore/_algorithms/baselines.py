"""The baselines' learner. It only sets them up, since the backend takes their steps."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._model.epoch import Baseline, Online, OnlineConstants, OnlineEpoch
from .._model.history import History
from .._model.rules import Bound, Rule
from .learner import Learner
from .settings import Settings


class OnlineLearner(Learner[OnlineEpoch]):
    def __init__(self, settings: Settings, name: str, kind: int, ridge: float) -> None:
        link = settings.link
        if kind == Baseline.ECOLOG and (link.is_custom or link.name != "logistic"):
            raise ValueError("ECOLog needs link='logistic'; GLOC and GLMUCB take other links")
        super().__init__(settings)
        self._name, self._kind, self._ridge = name, kind, ridge

    def first_epoch(self) -> OnlineEpoch:
        from .._backends.numpy.baselines import width

        settings, blocks, dim = self.settings, self.problem.blocks, self.problem.dim
        s, kappa = settings.bounds(self._name)
        constants = OnlineConstants(
            param_norm=s,
            least_slope=1 / kappa,
            greatest_slope=float(settings.link.slope(np.linspace(-s, s, 257)).max()),
            noise=settings.reward_span(self._name) / 2,
            ridge=self._ridge,
            delta=settings.delta,
            exploration=settings.exploration,
        )
        diagonal = self._ridge * kappa if self._kind == Baseline.GLM_UCB else self._ridge
        online = Online(
            self._kind,
            constants,
            matrix=np.tile(diagonal * np.eye(dim), (blocks, 1, 1)),
            vectors=np.zeros((blocks, 2, dim)),
            sums=np.zeros((blocks, 3)),
        )
        ucb = Bound.prior(self.problem, diagonal, width(online, dim, online.sums[0]))
        return OnlineEpoch(Rule(ucb=ucb, on_mean=self._kind != Baseline.GLOC), online)

    def next_epoch(self, old: OnlineEpoch, history: History) -> OnlineEpoch:
        return old

    def after_observing(self, old: OnlineEpoch, history: History, n_new: int) -> OnlineEpoch:
        epoch = old.snapshot()
        self.backend.Runner(self.problem, epoch, history).learn_logged(history.n_logged - n_new)
        return epoch

    def keywords(self) -> dict[str, Any]:
        return self.settings.paper_keywords() | {"ridge": self._ridge}

    def resume(self, epoch: OnlineEpoch, history: History) -> OnlineEpoch:
        first, saved = self.first_epoch(), epoch.online
        if not epoch.rule.ucb or saved.reward_counts.min() < 0:
            raise ValueError(f"its state is not that of {self._name}")
        if np.abs(saved.iterates).max() > 2 * first.online.constants.param_norm:
            raise ValueError("its estimate lies outside the ball of radius param_norm")
        online = replace(saved, kind=first.online.kind, constants=first.online.constants)
        return OnlineEpoch(replace(first.rule, ucb=epoch.rule.ucb), online)
