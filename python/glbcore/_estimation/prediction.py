"""Intervals for each arm's mean reward, from the Laplace approximation to the posterior.

A rule's factor gives the covariance Cₖ of an arm's θₖ *given* what all arms share, θ₀. That is what
a comparison of arms needs. The mean itself is also uncertain by θ₀:

    Cov(θₖ) = Cₖ + Bₖ·Cov(θ₀)·Bₖᵀ,   Bₖ = Cₖ·P⁻¹,   Cov(θ₀)⁻¹ = P₀⁻¹ + Σₖ P⁻¹(I − Bₖ)

where P is the prior covariance of θₖ − θ₀, and P₀ that of θ₀.

Cost: O(Kd³) once for a rule, and then O(Kd²) for each context.
Source: the law of total variance, for the model of docs/learnt-prior.md.
"""

import numpy as np

from .. import _tuning as tuning
from .._backends.numpy.cholesky import force_factor
from .._backends.numpy.standard_features import Standardiser
from .._model.decisions import Prediction
from .._model.families import Family, Identity
from .._model.prior import Learnt
from .._model.problem import Problem
from .._model.rules import Bound, Rule
from .._support import checks
from .._support.types import Floats


class Predictor:
    def __init__(self, problem: Problem, rule: Rule, learnt: Learnt | None, version: int) -> None:
        self._problem, self._rule = problem, rule
        bound = rule.eliminations[-1] if rule.eliminations else rule.main_bound
        if rule.ucb and rule.ucb.theta.any():
            bound = rule.ucb
        self._bound = bound if version else None
        if bound is None or not version:
            return
        #: For each block, the R whose ‖Rx‖ is the standard error of x·θ.
        self._roots = bound.factor if bound.settled is None else bound.settled
        if learnt and problem.n_arms:
            shared = _shared_roots(self._roots, learnt, problem.link)
            self._roots = np.concatenate([self._roots, shared], axis=1)
        elif not (learnt or bound.effects):
            self._roots = self._roots * problem.link.noise

    def predict(self, x: Floats, level: float) -> Prediction:
        """For n contexts, (n, dim), or the arms of a shared model, (..., dim)."""
        from statistics import NormalDist  # It is slow to import.

        problem, bound, x = self._problem, self._bound, self._rule.seen(x)
        quantile = NormalDist().inv_cdf(0.5 + checks.real("level", level, 1e-6, 1 - 1e-9) / 2)
        if bound is None:
            shape = (len(x), problem.n_arms) if problem.n_arms else x.shape[:-1]
            mean = problem.link.mean(np.zeros(shape))
            return Prediction(mean, *(np.full(shape, end) for end in problem.link.reward_range))
        z, radii = x @ bound.theta.T, self._radii(bound, x, quantile)
        if not problem.n_arms:
            z, radii = z[..., 0], radii[..., 0]
        mean = problem.link.mean
        if self._rule.on_mean:
            return Prediction(mean(z), mean(z) - radii, mean(z) + radii)
        return Prediction(mean(z), mean(z - radii), mean(z + radii))

    def _radii(self, bound: Bound, x: Floats, quantile: float) -> Floats:
        """The papers' own methods, which need the unit ball, come with their own bounds."""
        published = self._problem.unit_ball
        roots = bound.factor if published else self._roots
        errors = np.stack([np.linalg.norm(x @ root.T, axis=-1) for root in roots], axis=-1)
        return errors * (bound.width.clip(max=1e200) if published else quantile)


def _shared_roots(factors: Floats, learnt: Learnt, link: Family) -> Floats:
    """The roots of Bₖ·Cov(θ₀)·Bₖᵀ. The work is done in coordinates in which P is the identity."""
    prior, hyperprior = learnt.prior, tuning.Hyperprior()
    standard = Standardiser(learnt.standardisation, per_arm=True)
    span = prior.dispersion if isinstance(link, Identity) else 1.0
    own = np.r_[max(prior.variance[0], hyperprior.least_intercept * span), prior.variance[1:]]
    common = np.r_[hyperprior.intercept * span, np.full(len(own) - 1, prior.shared_variance)]
    unit, common = (standard.to_factor(np.diag(np.sqrt(v))) for v in (own, common))
    inverse = np.linalg.inv(unit.T).T
    whitened, common = factors @ inverse, common @ inverse
    # The factor of an untried or neglected arm is widened beyond its prior.
    shares, directions = np.linalg.eigh(whitened.swapaxes(1, 2) @ whitened)
    ties = (directions * shares.clip(0, 1)[:, None, :]) @ directions.swapaxes(1, 2)
    identity = np.eye(len(unit))
    information = (identity - ties).sum(axis=0)
    return force_factor(identity + common @ information @ common.T) @ common @ ties @ unit
