"""A generalized linear mixed model: z = x·θ + uⱼ, where each item j has an effect of its own.

The effects share one prior variance, and so does each group of features. All are learnt by MacKay's
update, which also counts a guess as a few observations. The rule never sees all items. It gets two
more features for each offered one: its effect, whose θ is 1, and that effect's standard error,
whose own standard error is 1. In the history, the second column holds the item's slot instead.

Cost: O(nd²) for a fit to n rows, and O(nd) for one that changes only the effects.
Source: penalised quasi-likelihood (Breslow and Clayton, 1993), and MacKay (1992).
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _tuning as tuning
from .._backends.interface import Backend
from .._backends.numpy.cholesky import force_factor
from .._backends.numpy.null_model import NullModel, null_model
from .._model.epoch import WarmStart
from .._model.families import Family, Identity
from .._model.history import History
from .._model.problem import Problem
from .._model.rules import Bound, ItemEffects
from .._model.summary import Past
from .._support.types import Booleans, Floats, Integers
from .estimator import EVENTS_PER_ROW, Estimator, Fitted, count_events
from .mixed_equations import Equations, ItemRows, Solution
from .mixed_summary import ITEM_COLUMNS, MixedSummary, working_rows

_MAX_PASSES, _VARIANCE_STEPS = 50, 2
#: Newton's method ends with a step that moves no z by more than this. The rest is of second order.
_SETTLED = 0.3


class Groups(NamedTuple):
    """The features that share a prior variance. The first feature is the constant, in group 0."""

    of_feature: Integers
    #: A guess at each group's variance.
    guesses: Floats


class MixedModel(Estimator):
    ridge, noise = None, 1.0

    def __init__(
        self, problem: Problem, backend: Backend, cap_outliers: bool, groups: Groups
    ) -> None:
        super().__init__(problem, backend, cap_outliers)
        self._groups = groups

    def _fit(
        self,
        bound: Bound,
        old: WarmStart,
        history: History,
        past: Past | None,
        changed: Booleans | None,
        count_pending: bool,
    ) -> Fitted:
        link, last = self._problem.link, old.bound
        if last and last.effects and changed is not None and old.tracked is not None:
            kept = min(history.n_logged + history.used, history.memory.span)
            growth = count_events(history, 1)[0] - last.effects.events
            own = slice(-ITEM_COLUMNS)
            # The leading block of a factor is the factor of the leading block.
            factor, before = old.tracked[0, own, own], last.factor[0, own, own]
            gain = ((before.diagonal() / factor.diagonal()) ** 2).max() - 1
            if max(gain, growth / (EVENTS_PER_ROW * max(kept, 1))) < tuning.MIXED_GROWTH:
                rows = _Rows(link, history, last.effects)
                effects = rows.effects(last.theta[0, own], last.effects, count_pending)
                narrowed = replace(last, factor=_extended(factor), effects=effects)
                return Fitted(narrowed, effects.dispersion)
        fit = _Fit(rows := _Rows(link, history), self._groups, past, last)
        factor, settled = fit.run(count_pending)
        effects = rows.effects(fit.theta, fit.effects, count_pending)
        theta = np.r_[fit.theta, 1.0, 0.0][None]
        fitted = Bound(theta, _extended(factor), bound.width, _extended(settled), effects)
        return Fitted(fitted, effects.dispersion)


def _extended(factor: Floats) -> Floats:
    """With the two columns of an item. The first is as good as known."""
    whole = np.diag(np.r_[np.zeros(len(factor)), 1e-9, 1.0])
    whole[: len(factor), : len(factor)] = factor
    return whole[None]


def _for_deciding(variances: Floats, prior: float, slots: Integers) -> Floats:
    """With a new item's last. While trials take little of the traffic, they get wider bounds.

    Otherwise a new item could never overtake the best of many that are known.
    """
    variances = np.append(variances, prior)
    lately = variances[slots[-tuning.TRIAL_WINDOW :]] > tuning.LITTLE_KNOWN * prior
    if lately.sum() >= tuning.TRIAL_SHARE * len(lately):
        return variances
    return np.where(variances > tuning.UNTRIED * prior, tuning.TRIAL_INFLATION, 1) * variances


class _Rows:
    """A history's rows, with its summary. `same` are effects that were fitted under the same θ."""

    def __init__(self, link: Family, history: History, same: ItemEffects | None = None) -> None:
        table, weights = history.filled(), history.weights()
        self.link, self.features, self.known = link, table.dense_features, table.rewarded
        self._key = history.archive.gone + history.archive.logged_gone, history.n_logged
        slots: Integers = np.zeros(0, np.int64)
        self._offsets: Floats = np.zeros(0)
        if same and same.rows and same.rows[0] == self._key:
            _, slots, self._offsets = same.rows
        self.slots = np.concatenate([slots, self.features[len(slots) :, -1].astype(np.int64)])
        self.rewards = np.where(self.known, table.rewards, 0.0)
        self.weights, self.pending_weights = weights * self.known, weights * ~self.known
        self.summary = MixedSummary.of(history)
        self.size = 1 + int(max(self.slots.max(initial=0), self.summary.items.slots.max(initial=0)))
        self.events = int(count_events(history, 1)[0])

    def start(self, effects: ItemEffects) -> Floats:
        return np.concatenate([effects.mean, np.zeros(self.size)])[: self.size]

    def effects(self, theta: Floats, old: ItemEffects, count_pending: bool) -> ItemEffects:
        """Given θ, each item's effect is a problem in one variable."""
        slots, earlier, u = self.slots, self.summary.items, self.start(old)
        offsets = self.features[len(self._offsets) :, :-ITEM_COLUMNS] @ theta
        offsets = np.concatenate([self._offsets, offsets])
        precision, pull = np.full(self.size, old.dispersion / old.prior[-1]), np.zeros(self.size)
        precision[earlier.slots] += earlier.weights
        pull[earlier.slots] = earlier.weights * (earlier.targets - earlier.features @ theta)
        for _ in range(_MAX_PASSES):
            z = offsets + u[slots]
            residuals, slopes = self.rewards - self.link.mean(z), self.link.slope(z)
            information = precision + np.bincount(slots, self.weights * slopes, self.size)
            gradient = np.bincount(slots, self.weights * residuals, self.size) + pull
            step = (gradient - precision * u) / information
            is_linear = isinstance(self.link, Identity)
            u = u + (step if is_linear else step.clip(-1, 1))
            if is_linear or np.abs(step).max() <= _SETTLED:
                break
        variance = old.dispersion / information
        if count_pending:
            information = information + np.bincount(slots, self.pending_weights * slopes, self.size)
        variances = _for_deciding(old.dispersion / information, old.prior[-1], slots)
        rows = self._key, slots, offsets
        return replace(old, mean=u, variance=variance, rule_variance=variances, rows=rows)


class _Fit:
    """Newton's method on θ and the effects together. The variances are updated at each step."""

    def __init__(self, rows: _Rows, groups: Groups, past: Past | None, last: Bound | None) -> None:
        order = np.flatnonzero(rows.known)
        order = order[rows.slots[order].argsort(kind="stable")]
        x, y = rows.features[order, :-ITEM_COLUMNS], rows.rewards[order]
        self._rows, self._groups = rows, groups.of_feature
        self._known = ItemRows(rows.slots[order], rows.weights[order], x, y)
        self._null: NullModel = null_model(y, self._known.weights, past, rows.link, True)
        self._count = float(self._known.weights.sum()) + (past.weight if past else 0.0)
        self._guesses = self._null.span * np.r_[groups.guesses, tuning.ITEM_VARIANCE]
        self._centre = np.r_[self._null.base, np.zeros(x.shape[1] - 1)]
        dispersion = self._null.dispersion if rows.link.dispersed else rows.link.noise**2
        u: Floats = np.zeros(rows.size)
        self.theta, prior = self._centre, self._guesses
        # Few rewards may mistake the units, so a fit to far fewer is no guide.
        if last and last.effects and tuning.WARM_GROWTH * last.effects.events > rows.events:
            self.theta, u = last.theta[0, :-ITEM_COLUMNS], rows.start(last.effects)
            if not isinstance(rows.link, Identity):
                prior = last.effects.prior
        self.effects = ItemEffects(u, u, u, prior, dispersion, rows.events)

    def run(self, count_pending: bool) -> tuple[Floats, Floats]:
        """The factors of θ's precision: given the effects, for deciding, and without them."""
        rows, known, effects, summary = self._rows, self._known, self.effects, self._rows.summary
        z, parameters = known.features @ self.theta + effects.mean[known.slots], 0.0
        for _ in range(_MAX_PASSES):
            has_moved = rows.link.dispersed and self._update_dispersion(z, parameters)
            working = working_rows(rows.link, known, z)
            equations = Equations.of(working, summary.items, summary.system[0])
            for _ in range(_VARIANCE_STEPS):
                parameters = self._update_variances(self._solved(equations))
            solution, u = self._solved(equations), np.zeros(rows.size)
            u[equations.items.slots] = solution.effects
            step = known.features @ solution.theta + u[known.slots] - z
            longest = float(np.abs(step).max(initial=0)) / math.sqrt(self._null.span)
            # By self-concordance, a step that moves no z by more than 1 lowers the loss.
            share = 1.0 if longest <= 1 or isinstance(rows.link, Identity) else 1 / longest
            share = max(share, math.log1p(longest) / max(longest, 1))
            self.theta = self.theta + share * (solution.theta - self.theta)
            effects.mean, z = effects.mean + share * (u - effects.mean), z + share * step
            if longest <= _SETTLED and not has_moved:
                break
        gram = equations.gram[:-1, :-1]
        if count_pending:
            x, slots = rows.features[~rows.known, :-ITEM_COLUMNS], rows.slots[~rows.known]
            slopes = rows.link.slope(x @ self.theta + effects.mean[slots])
            gram = gram + (x.T * (slopes * rows.pending_weights[~rows.known])) @ x
        precision = gram / effects.dispersion + np.diag(1 / effects.prior[self._groups])
        return force_factor(precision), solution.factor

    def _solved(self, equations: Equations) -> Solution:
        prior, dispersion = self.effects.prior, self.effects.dispersion
        return equations.solve(self._centre, prior[self._groups], prior[-1], dispersion)

    def _update_variances(self, solution: Solution) -> float:
        """Gives the effective number of parameters."""
        prior, groups, size = self.effects.prior, self._groups, len(self._guesses) - 1
        shares = (1 - (solution.factor**2).sum(axis=0) / prior[groups]).clip(0, 1)
        counts = np.r_[np.bincount(groups, shares, size), solution.learnt_shares.sum()]
        squares = np.r_[np.bincount(groups, solution.theta**2, size), (solution.effects**2).sum()]
        weights = np.r_[np.ones(size), tuning.ITEM_GUESS_WEIGHT]
        prior = (squares + weights * self._guesses) / (counts + weights)
        prior = prior.clip(max=tuning.Hyperprior().largest * self._null.span)
        self.effects.prior = np.r_[self._guesses[0], prior[1:]]
        return float(counts.sum())

    def _update_dispersion(self, z: Floats, parameters: float) -> bool:
        """Says whether it has changed much."""
        link, known, summary = self._rows.link, self._known, self._rows.summary
        squares = float(known.weights @ (known.targets - link.mean(z)) ** 2) + summary.residuals
        slopes = float(known.weights @ link.slope(z)) + summary.slopes
        made_up, old = tuning.Hyperprior().dispersion_rows, self.effects.dispersion
        seen = self._count * squares / max(slopes, 1e-300) + made_up * self._null.dispersion
        self.effects.dispersion = seen / (max(self._count - parameters, 0) + made_up)
        return abs(math.log(self.effects.dispersion / old)) > 0.1
