import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .. import _tuning as tuning
from .._model import batches
from .._support import checks
from .._support.types import Floats
from ..policies import GLMUCB, GLOC, ECOLog, FrozenRule, Policy, RSGLinUCB
from ..policies._internal import RuleView


class CobaLearner:
    """A learner for coba's experiments. The policy is made at the first round, to fit its sizes.

    Actions that are vectors of features share one model, of each of them times each feature of the
    context. Any other actions get a model each, and must all be offered in the first round.
    Contexts must be dense numbers: coba's `.repr()` and `.dense()` filters make them so.

    In coba's off-policy modes the logged rows reach the policy in groups, each a tenth of the rows
    before it, so that it still changes rarely. The baselines take each row as it comes.

    Args:
        policy: A policy class, called with `options`.
    """

    def __init__(self, policy: Callable[..., Policy] = RSGLinUCB, **options: Any) -> None:
        self._make, self._options = policy, options
        self._policy: Policy | None = None
        #: None if the actions are vectors of features.
        self._actions: list[Any] | None = None
        #: The logged rows that the policy has yet to see, and the number that it has seen.
        self._waiting: list[tuple[Floats, float, int]] = []
        self._observed = 0
        #: Serves `predict` once it is clear that no prediction will get its reward.
        self._rule: FrozenRule | None = None
        self._predictions = 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Released pickles lack some of the fields."""
        vars(self).update(vars(CobaLearner()) | state)

    def __repr__(self) -> str:
        if self._policy is None:
            return f"<CobaLearner of {self.params['family']}, before its first round>"
        return f"<CobaLearner of {self._policy!r}>"

    @property
    def params(self) -> dict[str, Any]:
        options = {k: v if isinstance(v, int | float) else str(v) for k, v in self._options.items()}
        return {"family": getattr(self._make, "__name__", "glbcore"), **options}

    def predict(self, context: Any, actions: Sequence[Any]) -> tuple[Any, float, dict[str, int]]:
        policy = self._started(context, actions)
        arms, available, places = self._offer(context, actions)
        self._predictions += 1
        if self._rule is not None:
            decision = self._rule.select(arms, available, id=self._predictions)
            return actions[places.index(decision.arm)], decision.probability, {}
        decision = policy.select(arms, available)
        return actions[places.index(decision.arm)], decision.probability, {"decision": decision.id}

    def score(self, context: Any, actions: Sequence[Any], action: Any) -> float:
        if actions is None:  # coba calls it so, to see whether it exists.
            return 0.0
        policy = self._started(context, actions)
        arms, available, places = self._offer(context, actions)
        return float(policy.probabilities(arms, available)[places[list(actions).index(action)]])

    def learn(
        self,
        context: Any,
        action: Any,
        reward: float,
        probability: float,
        decision: int | None = None,
    ) -> None:
        if self._policy is None:
            raise ValueError(
                "the learner must see a round's actions, in predict or score, before learn"
            )
        if decision is not None:
            return self._policy.update(decision, reward)
        rows, _, places = self._offer(context, [action])
        problem = RuleView(self._policy).problem
        row = batches.check_features(problem, "context", rows.ravel(), (problem.dim,))
        self._waiting.append(
            (row, float(problem.link.check_rewards("reward", reward, ())), places[0])
        )
        if self._policy.n_pending == self._policy.n_decisions == 1 and not self._observed:
            # The first round's prediction was for scoring alone, and must not count as played.
            self._policy = self._make(problem.dim, n_arms=problem.n_arms or None, **self._options)
            self._rule = self._policy.freeze()
        self._observe_if_due(self._policy)

    def _observe_if_due(self, policy: Policy) -> None:
        remembered = min(self._observed, self._options.get("half_life") or math.inf)
        if len(self._waiting) > tuning.COHORT_GROWTH * remembered or isinstance(
            policy, ECOLog | GLOC | GLMUCB
        ):
            features, rewards, arms = zip(*self._waiting, strict=True)
            policy.observe(np.array(features), rewards, arms if self._actions else None)
            self._waiting, self._observed = [], self._observed + len(rewards)
            self._rule = self._rule and policy.freeze()

    def _started(self, context: Any, actions: Sequence[Any]) -> Policy:
        if self._policy is None:
            described = all(map(_is_features, actions)) and not all(map(_is_one_hot, actions))
            self._actions = None if described else list(actions)
            dim = self._offer(context, actions)[0].shape[-1]
            self._policy = self._make(
                dim, n_arms=None if described else len(actions), **self._options
            )
        return self._policy

    def _offer(self, context: Any, actions: Sequence[Any]) -> tuple[Floats, Any, list[int]]:
        """What the policy's `select` takes, and each action's arm."""
        x = _with_intercept("context", context)
        if self._actions is None:
            arms = np.array([np.kron(x, _with_intercept("action", action)) for action in actions])
            return arms, None, list(range(len(actions)))
        if new := [action for action in actions if action not in self._actions]:
            raise ValueError(f"the action {new[0]!r} was not offered in the first round")
        places = [self._actions.index(action) for action in actions]
        return x, np.isin(np.arange(len(self._actions)), places), places


def _is_features(value: Any) -> bool:
    return hasattr(value, "__len__") and not isinstance(value, str) and not hasattr(value, "keys")


def _is_one_hot(action: Any) -> bool:
    return [value for value in action if value != 0] == [1]


def _with_intercept(name: str, value: Any) -> Floats:
    values = [] if value is None else list(value) if _is_features(value) else [value]
    return np.append(1.0, checks.floats(name, values, ("dim",)))
