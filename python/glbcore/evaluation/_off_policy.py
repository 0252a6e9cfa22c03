"""Estimates for a rule that does not learn.

`target` is a `FrozenRule`, a policy (its current rule), or the arms' probabilities: (K,) for all
rows or (n, K). It must not have been fitted to the same rows, or the estimates flatter it.
"""

from typing import Any

import numpy as np

from .._model.links import Link
from .._support import checks
from .._support.types import ArrayLike, Floats
from ..kernels import fit_glm
from ..policies import FrozenRule, Policy
from ..policies._savable import problem_of
from ._estimate import Estimate, estimate, reward_range
from ._log import Log

_FOLDS = 5


def ips(log: Log, target: Any, *, confidence: float = 0.95) -> Estimate:
    """Inverse propensity scoring: unbiased, and the noisiest."""
    weights = _weights(log, _chances(log, target))
    return _mean_of(weights * log.rewards, log, weights, confidence)


def snips(log: Log, target: Any, *, confidence: float = 0.95) -> Estimate:
    """Self-normalised IPS: slightly biased, steadier, and always within the rewards' range."""
    weights = _weights(log, _chances(log, target))
    shares = weights / (weights.sum() or 1)
    value = float(shares @ log.rewards)
    variance = float(((shares * (log.rewards - value)) ** 2).sum())
    return estimate(value, variance, weights, log.rewards, confidence)


def doubly_robust(
    log: Log, target: Any, *, predictions: ArrayLike | None = None, confidence: float = 0.95
) -> Estimate:
    """A reward model's answer, corrected by IPS on its errors (Dudík, Langford and Li, 2011).

    Args:
        predictions: Each arm's expected reward, (n, K), from a model fitted on other rows. By
            default they come from ridge regressions, each fitted on four fifths of the log.
    """
    chances = _chances(log, target)
    weights = _weights(log, chances)
    if predictions is None:
        predictions = cross_fit(log)
    predictions = checks.floats("predictions", predictions, chances.shape)
    checks.within("predictions", predictions, -1e100, 1e100, "rescale them")
    errors = log.rewards - predictions[np.arange(len(log)), log.arms]
    return _mean_of(
        (chances * predictions).sum(axis=1) + weights * errors, log, weights, confidence
    )


def cross_fit(log: Log) -> Floats:
    """Predictions for each row and arm from the rows outside its fold."""
    shared, (low, high) = log.contexts.ndim == 3, reward_range(log.rewards)
    X = log.contexts.reshape(-1, log.contexts.shape[-1])
    spread = X.std(axis=0)
    X = (log.contexts - X.mean(axis=0)) / np.where(
        spread > 1e-9 * np.abs(X).max(axis=0), spread, np.inf
    )
    X = np.insert(X, 0, 3.0, axis=-1)  # A large constant, so that the ridge spares the intercept.
    played = X[np.arange(len(log)), log.arms] if shared else X
    y = (log.rewards - low) / (high - low or 1)

    predictions, folds = np.empty((len(log), len(log.arm_names))), np.arange(len(log)) % _FOLDS
    for fold in range(min(_FOLDS, len(log))):
        test, train = folds == fold, folds != fold
        base = y[train].mean() if train.any() else 0.5
        groups = [train] if shared else (train & (log.arms == k) for k in range(len(log.arm_names)))
        thetas = [
            fit_glm(played[g], y[g] - base, Link.identity(-1, 1), X.shape[-1]).theta for g in groups
        ]
        predictions[test] = base + X[test] @ (thetas[0] if shared else np.transpose(thetas))
    return low + (high - low) * predictions.clip(0, 1)


def check_fit(log: Log, rule: FrozenRule) -> None:
    problem, arms = problem_of(rule), len(log.arm_names)
    needed = (problem.dim,) if problem.n_arms else (arms, problem.dim)
    if log.contexts.shape[1:] != needed or problem.n_arms not in (0, arms):
        wants = f"n_arms={problem.n_arms}" if problem.n_arms else "arm sets"
        raise ValueError(
            f"the policy has dim={problem.dim} and {wants}, but the log has {arms} arms and "
            f"contexts of shape {log.contexts.shape}"
        )


def _chances(log: Log, target: Any) -> Floats:
    shape = len(log), len(log.arm_names)
    if isinstance(target, Policy | FrozenRule):
        rule = target.freeze() if isinstance(target, Policy) else target
        check_fit(log, rule)
        return rule.probabilities_many(log.contexts)
    chances = checks.floats("target", target, shape[1:] if np.ndim(target) == 1 else shape)
    checks.within("target", chances, 0, 1 + 1e-9, "give probabilities")
    if (wrong := np.abs(chances.sum(axis=-1) - 1) > 1e-5).any():
        raise ValueError(f"{checks.at('target', checks.first(wrong))} does not add up to 1")
    return np.broadcast_to(chances, shape)


def _weights(log: Log, chances: Floats) -> Floats:
    return chances[np.arange(len(log)), log.arms] / log.probabilities


def _mean_of(terms: Floats, log: Log, weights: Floats, confidence: float) -> Estimate:
    value, variance = float(terms.mean()), float(terms.var()) / len(terms)
    return estimate(value, variance, weights, log.rewards, confidence)
