import copy

import numpy as np

from .. import _backends
from .. import _tuning as tuning
from .._backends.interface import DECLINED, RECORDED
from .._model import batches, feedback
from .._model.decisions import Decision, Decisions, Prediction, slate
from .._model.extremes import warn_of_extremes
from .._model.history import DISCARDED
from .._model.links import link_of
from .._support import alignment, arrays, columns
from .._support.types import ArrayLike, Floats, Integers
from ._driver import Driver, exclusive
from ._frozen import FrozenRule


class Policy(Driver):
    """The calls that every policy has. Threads may share a policy.

    A due switch of the rule happens as soon as no reward is pending, or else just before the next
    decision. The order and grouping of the rewards between two decisions thus make no difference.

    Processes cannot share a policy. A forked child has a copy, which warns at its first decision.
    """

    # A subclass checks its keywords and picks the learner, which makes each epoch.

    #: The rule that `predict` last used, which keeps what that has worked out.
    _predicting: FrozenRule | None = None

    def select(self, arms: ArrayLike, available: ArrayLike | None = None) -> Decision:
        """Choose among the rows of `arms`, (K, dim); with `n_arms`, for one context, (dim,).

        `available` is a boolean mask over the arms.
        """
        decision = self._runner.try_select(arms, available)
        if decision is DECLINED and (row := columns.plain_row(arms, self._names)):
            decision = self._runner.try_select(row, available)
        return self._select(arms, available) if decision is DECLINED else decision

    @exclusive
    def select_top(self, arms: ArrayLike, k: int, available: ArrayLike | None = None) -> Decisions:
        """Choose `k` different arms, in order, by one rule. Each is a decision with its own id.

        Each place is drawn as `select` would draw it among the arms that are left, so its
        probability is exact given the earlier places.
        """
        self._open_ended("select_top")
        self._warn_if_inherited()
        chosen = self._runner.select_top(arms, available, k)
        if chosen is DECLINED:
            arms, names = columns.matched("arms", arms, self._names)
            arms, available, k = batches.check_slate(self._problem, arms, k, available)
            self._prepare(k)
            if (chosen := self._runner.select_top(arms, available, k)) is DECLINED:
                raise RuntimeError("the arms or the policy were changed during the call")
            self._names = names
        return slate(self._history.rounds - len(chosen[0]), chosen, self._history.version)

    def update(self, id: int, reward: float) -> None:
        """Give the reward of a decision, at any time and in any order."""
        if (outcome := self._runner.try_update(id, reward)) is not RECORDED:
            self._update(id, reward, outcome)

    def select_many(self, arm_sets: ArrayLike, available: ArrayLike | None = None) -> Decisions:
        """`select` for each of (n, K, dim) or a list of arm sets; with `n_arms`, of (n, dim)."""
        return self._play(arm_sets, available)

    @exclusive
    def update_many(self, ids: ArrayLike, rewards: ArrayLike) -> None:
        """`update` for each id. If any of them is wrong, none is recorded."""
        ids, rewards = alignment.aligned(ids=ids, rewards=rewards)
        ids = feedback.pending_ids(self._history, "ids", ids, ("n",))
        rewards = self._problem.link.check_rewards("rewards", rewards, ids.shape)
        self._warn_of_extremes(rewards)
        with self._all_or_nothing(self._history.rows_of(ids)):
            self._runner.update_many(ids, rewards)
            if len(ids) and not self._history.pending:
                self._switch_if_due()

    @exclusive
    def discard(self, ids: ArrayLike) -> None:
        """Give up on the rewards of pending decisions, which teach nothing and free their memory.

        If any id is wrong, none is discarded. If silence means "no", give a reward of 0 instead.
        """
        learner, history = self._open_ended("discard"), self._history
        ids = feedback.pending_ids(history, "ids", ids, () if arrays.ndim(ids) == 0 else ("n",))
        rows = history.rows_of(ids.reshape(-1))
        with self._all_or_nothing(rows):
            history.rewards[rows] = DISCARDED
            history.counts.pending -= len(rows)
            history.counts.discarded += len(rows)
            self._install(learner.after_discarding(self._epoch, history.blocks[rows]), history)
            if len(rows) and not history.pending:
                self._switch_if_due()

    def run(
        self, arm_sets: ArrayLike, rewards: ArrayLike, available: ArrayLike | None = None
    ) -> Decisions:
        """The select/update loop. Of `rewards`, (n, K), only each chosen arm's is revealed."""
        return self._play(arm_sets, available, rewards)

    @exclusive
    def observe(
        self, features: ArrayLike, rewards: ArrayLike, arms: ArrayLike | None = None
    ) -> None:
        """Learn from logged rows: the played arms' `features`, (n, dim), and their `rewards`.

        With `n_arms`, `features` are the contexts, and `arms` says which arm each one got.
        With `half_life` or `max_rows`, give the oldest rows first. With `max_rows`, a longer log is
        summed a part at a time, on the workers if it is a Dask array.
        """
        features, names = columns.matched("features", features, self._names)
        log = feedback.log_of(self._problem, features, rewards, arms)
        if len(log):
            history = self._history.without_discarded()
            if len(log) > (history.memory.max_rows or len(log)):
                history = self._open_ended("max_rows").summariser.with_log(
                    self._epoch.warm_start(), history, log
                )
            else:
                first, *rows = log.whole()
                logged = feedback.logged_rows(
                    self._problem,
                    first,
                    *rows,
                    test=self._backend.all_within,
                    keep_sparse=not history.memory.max_rows,
                )
                self._warn_of_extremes(logged.rewards)
                history = history.with_logged(logged)
                history = self._summarised(history) if history.is_overfull else history
            history = self._learner.reviewed(self._epoch, history)
            self._advance(self._learner.after_observing(self._epoch, history, len(log)), history)
        self._names = names

    @exclusive
    def add_arm(self) -> int:
        """With `n_arms`, add one more arm, and give its index. This counts as an update.

        The arm starts from what the others share, with wide bounds, so it is soon tried, unless
        `max_updates` is nearly used up.
        """
        old, problem = self._open_ended("add_arm"), self._problem
        if not problem.n_arms:
            raise ValueError("add_arm needs n_arms; a shared model takes new arms in any arm set")
        try:
            learner = self._public_class()(
                problem.dim,
                n_arms=problem.n_arms + 1,
                link=link_of(problem.link),
                min_probability=problem.floor,
                backend=self.backend,
                **old.keywords(),
            )._learner
        except ValueError as error:
            raise ValueError(f"there is no room for one more arm: {error}") from None
        history = self._history.without_discarded().with_block()
        epoch = learner.with_arm(self._epoch, history)
        runner = self._backend.Runner(learner.problem, epoch, history)
        # As in `_install`, these take effect together.
        self._learner, self._problem = learner, learner.problem
        self._epoch, self._history, self._runner = epoch, history, runner
        history.counts.version += 1
        return problem.n_arms

    @exclusive
    def refresh(self) -> bool:
        """Make a due switch now rather than at the next decision, and say if the rule changed.

        This matters while rewards are pending. `probabilities`, `freeze` and `theta` then
        describe the rule that the next decision will use. A `CohortBandit` switches here whenever
        any reward is new.
        """
        version = self._history.version
        if self._learner.has_news(self._epoch):
            self._switch()
        self._switch_if_due()
        return self._history.version != version

    def probabilities(self, arms: ArrayLike, available: ArrayLike | None = None) -> Floats:
        """The current rule's chance of each arm. Changes nothing."""
        with self._lock:
            arms = columns.matched("arms", arms, self._names)[0]
            batch = batches.single(self._problem, arms, available)
            return self._backend.Chooser(self._problem, self._epoch.rule).probabilities(*batch)

    def predict(self, arms: ArrayLike, *, level: float = 0.95) -> Prediction:
        """Each arm's expected reward under the current rule, with an interval. Changes nothing.

        Rewards that came since the last switch do not count yet. The interval is a credible
        interval for the mean reward, which takes the model's form to be right. Before the first
        fit it is the link's whole range. The baselines, and the "paper" and "theory" presets, give
        their own confidence bounds instead, whatever the `level`.

        Parameters
        ----------
        arms : array_like
            What `select` takes, or an array of what `select_many` takes.
        level : float, default 0.95
            The chance that an interval holds the true mean.

        Returns
        -------
        Prediction
            Its `mean`, `low` and `high` are (K,) for one decision, and (n, K) for many.

        Raises
        ------
        ValueError
            If `arms` has the wrong shape, or a value that is not finite.

        Examples
        --------
        >>> policy = glbcore.CohortBandit(dim=1, n_arms=2)
        >>> rewards = [1] * 100 + [0] * 900 + [1] * 200 + [0] * 800
        >>> policy.observe(np.ones((2000, 1)), rewards, arms=[0] * 1000 + [1] * 1000)
        >>> predicted = policy.predict([1])
        >>> predicted.mean.round(2), predicted.low.round(2)
        (array([0.1, 0.2]), array([0.08, 0.18]))
        """
        with self._lock:
            if self._predicting is None or self._predicting.version != self.n_updates:
                self._predicting = self.freeze()
            return self._predicting.predict(
                columns.matched("arms", arms, self._names)[0], level=level
            )

    def freeze(self) -> FrozenRule:
        """The current rule, for serving."""
        with self._lock:
            rule = copy.deepcopy(self._epoch.rule)
            learnt = getattr(self._epoch, "learnt", None)
            return FrozenRule(
                self._problem, rule, self.n_updates, self._backend_name, self._names, learnt
            )

    @property
    def theta(self) -> Floats:
        """The current rule's estimate: (dim,), or (n_arms, dim)."""
        with self._lock:
            theta = self._learner.estimate(self._epoch.rule)
            return (theta if self._problem.n_arms else theta[0]).copy()

    @property
    def n_updates(self) -> int:
        """The changes of the rule so far, whatever caused them."""
        return self._history.version

    @property
    def n_decisions(self) -> int:
        """The decisions so far, which is also the next id."""
        return self._history.rounds

    @property
    def n_pending(self) -> int:
        """The decisions that still wait for their reward."""
        return self._history.pending

    @property
    @exclusive
    def pending_ids(self) -> Integers:
        return self._history.ids()[np.isnan(self._history.rewards[: self._history.used])]

    @property
    def backend(self) -> str:
        """The backend in use, "native" or "numpy"."""
        return _backends.name_of(self._backend)

    def _warn_of_extremes(self, rewards: Floats) -> None:
        """A search for each few rewards would cost more than recording them does."""
        if self._problem.link.dispersed and len(rewards) >= tuning.LEAST_USUAL_REWARDS:
            earlier = self._history.filled().rewards[-tuning.REFERENCE_REWARDS :]
            warn_of_extremes("rewards", rewards, earlier[np.isfinite(earlier)])

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} {self._shape()}, {self.n_decisions} decisions, "
            f"{self.n_pending} pending, {self.n_updates} updates>"
        )
