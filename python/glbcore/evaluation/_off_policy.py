"""Estimates for a rule that does not learn.

`target` is a `FrozenRule`, a policy (its current rule), or the arms' probabilities: (K,) for all
rows, (n, K), or a list as ragged as the log's arm sets.
It must not have been fitted to the same rows, or the estimates flatter it.
"""

from typing import Any

import numpy as np

from .._model.extremes import warn_of_extremes
from .._model.links import Link
from .._model.problem import Problem
from .._support import alignment, arrays, checks
from .._support.types import ArrayLike, Floats
from ..kernels import fit_glm
from ..policies import FrozenRule, Policy
from ..policies._internal import RuleView
from ._checks import describe_mismatch, sample_ratio_mismatch
from ._estimate import Estimate, clustered_estimate, effective_size, reward_range
from ._log import Log, folds_of, for_each_arm, in_order_of, in_rows_of, set_sizes
from ._ragged import is_ragged
from ._weights import departure, expected_square

_FOLDS = 5


class _Weighted:
    """A log's rows, weighted to stand for a target."""

    def __init__(self, log: Log, target: Any) -> None:
        self.log, self.chances = log, chances_of(log, target)
        self.weights = self.chances[np.arange(len(log)), log.arms] / log.probabilities
        self._square = expected_square(log.arms, log.probabilities, self.chances, set_sizes(log))

    def estimate(self, value: float, errors: Floats, terms: Floats, confidence: float) -> Estimate:
        """`errors` are each row's part in the estimate's error, and `terms` what the weights
        multiply. Heavy weights that did not come up would have multiplied the like, and the
        variance allows for them."""
        weights, count, variance = self.weights, len(self.log), float(errors @ errors)
        unseen = max(self._square - float(weights @ weights) / count, 0)
        if weights.any():
            least, most = sorted([(terms**2).mean(), weights @ terms**2 / weights.sum()])
            # A heavy weight that came up with a small term must not pass for the rule either.
            variance = max(variance + unseen * most / count, (self._square - 1) * least / count)
        size = min(effective_size(weights), count / max(self._square, 1e-300))
        reason = fault_of(self.log, weights, self._square)
        warn_of_extremes("the log", self.log.rewards)
        return clustered_estimate(
            self.log, value, variance, size, errors, weights, confidence, reason
        )


def fault_of(log: Log, weights: Floats, square: float) -> str:
    """Right weights average 1. They fall short where the log never tries the target's arms."""
    if found := sample_ratio_mismatch(log):
        return f"{describe_mismatch(log, found)}; every estimate may be biased"
    if gap := departure(weights, square, log.clusters):
        cause = (
            "the logging policy gave little or no chance to some of the choices being evaluated. "
            "The estimates may be biased; log with min_probability above 0"
            if gap < 0
            else "the policy agrees with the log more often than the probabilities allow, so they "
            "are wrong, or a feature gives the logged arm away"
        )
        return f"the importance weights average {1 + gap:.2f} and not 1: {cause}"
    return ""


def ips(log: Log, target: Any, *, confidence: float = 0.95) -> Estimate:
    """Inverse propensity scoring: unbiased, and the noisiest."""
    rows = _Weighted(log, target)
    return rows.estimate(*_mean_of(rows.weights * log.rewards), log.rewards, confidence)


def snips(log: Log, target: Any, *, confidence: float = 0.95) -> Estimate:
    """Self-normalised IPS: slightly biased, steadier, and always within the rewards' range."""
    rows = _Weighted(log, target)
    shares = rows.weights / (rows.weights.sum() or 1)
    value = float(shares @ log.rewards)
    errors = log.rewards - value
    return rows.estimate(value, shares * errors, errors, confidence)


def doubly_robust(
    log: Log, target: Any, *, predictions: ArrayLike | None = None, confidence: float = 0.95
) -> Estimate:
    """A reward model's answer, corrected by IPS on its errors (Dudík, Langford and Li, 2011).

    Args:
        predictions: Each arm's expected reward, (n, K), from a model fitted on other rows. By
            default they come from ridge regressions, each fitted on four fifths of the log.
    """
    rows = _Weighted(log, target)
    if predictions is None:
        predictions = cross_fit(log)
    predictions = in_rows_of(log, "predictions", predictions)
    predictions = for_each_arm(log, "predictions", predictions, checks.floats)
    checks.within("predictions", predictions, -1e100, 1e100, "rescale them")
    errors = log.rewards - predictions[np.arange(len(log)), log.arms]
    scores = (rows.chances * predictions).sum(axis=1) + rows.weights * errors
    return rows.estimate(*_mean_of(scores), errors, confidence)


def cross_fit(log: Log) -> Floats:
    """Predictions for each row and arm from the rows outside its fold."""
    shared, (low, high) = log.contexts.ndim == 3, reward_range(log.rewards)
    X = log.contexts.reshape(-1, log.contexts.shape[-1])
    if shared and log.available is not None:
        X = X[log.available.ravel()]
    spread = X.std(axis=0)
    X = (log.contexts - X.mean(axis=0)) / np.where(
        spread > 1e-9 * np.abs(X).max(axis=0), spread, np.inf
    )
    X = np.insert(X, 0, 3.0, axis=-1)  # A large constant, so that the ridge spares the intercept.
    played = X[np.arange(len(log)), log.arms] if shared else X
    y = (log.rewards - low) / (high - low or 1)

    predictions = np.empty((len(log), len(log.arm_names)))
    folds = folds_of(log, _FOLDS)
    for fold in np.unique(folds):
        test, train = folds == fold, folds != fold
        base = y[train].mean() if train.any() else 0.5
        groups = [train] if shared else (train & (log.arms == k) for k in range(len(log.arm_names)))
        thetas = [
            fit_glm(played[g], y[g] - base, Link.identity(-1, 1), X.shape[-1]).theta for g in groups
        ]
        predictions[test] = base + X[test] @ (thetas[0] if shared else np.transpose(thetas))
    return low + (high - low) * predictions.clip(0, 1)


def check_fit(log: Log, problem: Problem) -> None:
    arms = len(log.arm_names)
    needed = (problem.dim,) if problem.n_arms else (arms, problem.dim)
    if log.contexts.shape[1:] != needed or problem.n_arms not in (0, arms):
        wants = f"n_arms={problem.n_arms}" if problem.n_arms else "arm sets"
        raise ValueError(
            f"the policy has dim={problem.dim} and {wants}, but the log has {arms} arms and "
            f"contexts of shape {log.contexts.shape}"
        )


def chances_of(log: Log, target: Any) -> Floats:
    shape = len(log), len(log.arm_names)
    if isinstance(target, Policy | FrozenRule):
        view = RuleView(target)
        log = in_order_of(log, view.names)
        check_fit(log, view.problem)
        return view.frozen.probabilities_many(log.contexts, log.available)
    if arrays.ndim(target) == 1 and not is_ragged(target):
        target = alignment.by_arm(log.arm_names, "target", target)
        chances = checks.floats("target", target, shape[1:])
    else:
        chances = for_each_arm(log, "target", in_rows_of(log, "target", target), checks.floats)
    checks.within("target", chances, 0, 1 + 1e-9, "give probabilities")
    if (wrong := np.abs(chances.sum(axis=-1) - 1) > 1e-5).any():
        raise ValueError(f"{checks.at('target', checks.first(wrong))} does not add up to 1")
    if log.available is not None and (wrong := (chances > 0) & ~log.available).any():
        row, arm = checks.first(wrong)
        raise ValueError(
            f"target gives a chance to the arm {log.arm_names[arm]!r}, which was not available in "
            f"row {row}; give chances for each row, or keep only the rows that had that arm, "
            f"log[log.available[:, {arm}]]"
        )
    return np.broadcast_to(chances, shape)


def _mean_of(terms: Floats) -> tuple[float, Floats]:
    """With each term's part in its error."""
    return float(terms.mean()), (terms - terms.mean()) / len(terms)
