"""Each arm's mean reward over everyone, by the delta method."""

import math
from collections.abc import Iterable

import numpy as np

from .._model.links import Link, family_of
from .._support.types import Floats, Integers
from ..kernels import fit_glm
from ._plan import Plan
from ._status import ArmStatus


def describe_arms(
    plan: Plan, contexts: Floats, arms: Integers, rewards: Floats
) -> tuple[ArmStatus, ...]:
    """From a fit to all outcomes, whatever the policy's rule has seen."""
    link, known = plan.resolved_link(), ~np.isnan(rewards)

    def fit(chosen: Iterable[int]) -> tuple[Floats, Floats]:
        rows = {arm: known & (arms == arm) for arm in chosen}
        X = np.concatenate([plan.rows(contexts[mine], arm) for arm, mine in rows.items()])
        return _fit(X, np.concatenate([rewards[mine] for mine in rows.values()]), link)

    shared = fit(range(len(plan.arms))) if plan.arm_features and known.any() else None
    result = []
    for arm, name in enumerate(plan.arms):
        outcomes, figures = rewards[known & (arms == arm)], [math.nan] * 4
        if len(outcomes):
            (theta, covariance), X = shared or fit([arm]), plan.rows(contexts, arm)
            gradient, value = link.slope(X @ theta) @ X / len(X), link.mean(X @ theta).mean()
            margin = 1.96 * math.sqrt(max(gradient @ covariance @ gradient, 0))
            values = [outcomes.mean(), value, value - margin, value + margin]
            figures = np.clip(values, *link.reward_range).tolist()
        result.append(ArmStatus(name, int((arms == arm).sum()), len(outcomes), *figures))
    return tuple(result)


def _fit(X: Floats, y: Floats, link: Link) -> tuple[Floats, Floats]:
    """θ and its covariance, under a prior that is vaguer than the policy's."""
    family = family_of(link)
    fit = fit_glm(X, y, link, 0.1 * (family.noise / family.span) ** 2)
    z, spare = X @ fit.theta, len(y) - X.shape[1]
    dispersion = family.noise**2
    if spare >= 5 and not np.isin(y, (0, 1)).all() and y.std() > 0:
        dispersion = ((y - link.mean(z)) ** 2).sum() / link.slope(z).sum() * len(y) / spare
    return fit.theta, dispersion * np.linalg.pinv(fit.hessian, hermitian=True)
