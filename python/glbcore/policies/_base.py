import copy
import functools
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np

from .. import _backends
from .._backends.interface import DECLINED, SWITCH_DUE
from .._model import batches
from .._model.batches import Batch
from .._model.decisions import Decision, Decisions
from .._model.ledger import Ledger
from .._model.stint import Stint
from .._storage import container
from .._storage.encode import Encoder
from .._support.types import ArrayLike, Floats, Integers
from . import _feedback
from ._frozen import FrozenRule
from ._learner import Learner
from ._savable import Savable

_Method = TypeVar("_Method", bound=Callable[..., Any])


def _exclusive(method: _Method) -> _Method:
    """Take the policy's lock, and close its runner to the calls that take none."""

    @functools.wraps(method)
    def locked(self: "Policy", *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            nested, self._busy = self._busy, True
            try:
                self._runner.set_open(False)
                return method(self, *arguments, **keywords)
            finally:
                self._busy = nested
                self._runner.set_open(not nested)

    return cast(_Method, locked)


class Policy(Savable):
    """The calls that every policy has. Threads may share a policy.

    A due switch of the rule happens as soon as no reward is pending, or else just before the next
    decision. The order and grouping of the rewards between two decisions thus make no difference.
    """

    # A policy is a ledger, a stint, and a runner that plays the one into the other. A subclass
    # checks its keywords and picks the learner, which makes each stint.

    def __init__(self, _learner: Learner) -> None:
        self._learner, self._problem, self._backend = _learner, _learner.problem, _learner.backend
        self._backend_name = _learner.settings.backend_name
        self._lock, self._busy = threading.RLock(), False
        self._install(_learner.first_stint(), Ledger.empty(self._problem.dim))

    def select(self, arms: ArrayLike, available: ArrayLike | None = None) -> Decision:
        """Choose among the rows of `arms`, (K, dim); with `n_arms`, for one context, (dim,).

        `available` is a boolean mask over the arms.
        """
        return self._runner.try_select(arms, available) or self._select(arms, available)

    def update(self, id: int, reward: float) -> None:
        """Give the reward of a decision, at any time and in any order."""
        if outcome := self._runner.try_update(id, reward):
            self._update(id, reward, outcome)

    def select_many(self, arm_sets: ArrayLike, available: ArrayLike | None = None) -> Decisions:
        """`select` for each of (n, K, dim) or a list of arm sets; with `n_arms`, of (n, dim)."""
        return self._play(arm_sets, available)

    @_exclusive
    def update_many(self, ids: ArrayLike, rewards: ArrayLike) -> None:
        """`update` for each id. If any of them is wrong, none is recorded."""
        ids = _feedback.pending_ids(self._ledger, "ids", ids, ("n",))
        rewards = self._problem.link.check_rewards("rewards", rewards, ids.shape)
        with self._all_or_nothing(ids):
            self._runner.update_many(ids, rewards)
            if len(ids) and not self._ledger.pending:
                self._switch_if_due()

    def run(
        self, arm_sets: ArrayLike, rewards: ArrayLike, available: ArrayLike | None = None
    ) -> Decisions:
        """The select/update loop. Of `rewards`, (n, K), only each chosen arm's is revealed."""
        return self._play(arm_sets, available, rewards)

    @_exclusive
    def observe(
        self, features: ArrayLike, rewards: ArrayLike, arms: ArrayLike | None = None
    ) -> None:
        """Learn from logged rows: the played arms' `features`, (n, dim), and their `rewards`.

        With `n_arms`, `features` are the contexts, and `arms` says which arm each one got.
        """
        rows = _feedback.logged_rows(self._problem, features, rewards, arms)
        if len(rows.rewards):
            ledger = self._ledger.with_logged(rows)
            self._advance(
                self._learner.after_observing(self._stint, ledger, len(rows.rewards)), ledger
            )

    @_exclusive
    def refresh(self) -> bool:
        """Make a due switch now rather than at the next decision, and say if the rule changed.

        This matters while rewards are pending. `probabilities`, `freeze` and `theta` then
        describe the rule that the next decision will use. A `CohortBandit` switches here whenever
        any reward is new.
        """
        version = self._ledger.version
        if self._learner.has_news(self._stint):
            self._advance(self._learner.next_stint(self._stint, self._ledger), self._ledger)
        self._switch_if_due()
        return self._ledger.version != version

    def probabilities(self, arms: ArrayLike, available: ArrayLike | None = None) -> Floats:
        """The current rule's chance of each arm. Changes nothing."""
        batch = batches.single(self._problem, arms, available)
        with self._lock:
            return self._backend.Chooser(self._problem, self._stint.rule).probabilities(*batch)

    def freeze(self) -> FrozenRule:
        """The current rule, for serving."""
        with self._lock:
            rule = copy.deepcopy(self._stint.rule)
            return FrozenRule(self._problem, rule, self.n_updates, self._backend_name)

    @property
    def theta(self) -> Floats:
        """The current rule's estimate: (dim,), or (n_arms, dim)."""
        with self._lock:
            theta = self._learner.estimate(self._stint.rule)
            return (theta if self._problem.n_arms else theta[0]).copy()

    @property
    def n_updates(self) -> int:
        """The changes of the rule so far, whatever caused them."""
        return self._ledger.version

    @property
    def n_decisions(self) -> int:
        """The decisions so far, which is also the next id."""
        return self._ledger.rounds

    @property
    def n_pending(self) -> int:
        """The decisions that still wait for their reward."""
        return self._ledger.pending

    @property
    @_exclusive
    def pending_ids(self) -> Integers:
        return np.flatnonzero(np.isnan(self._ledger.rewards[: self._ledger.rounds]))

    @property
    def backend(self) -> str:
        """The backend in use, "native" or "numpy"."""
        return _backends.name_of(self._backend)

    def __repr__(self) -> str:
        return (
            f"<{type(self).__name__} dim={self._problem.dim}, {self.n_decisions} decisions, "
            f"{self.n_pending} pending, {self.n_updates} updates>"
        )

    @_exclusive
    def _write(self, stream: BinaryIO) -> None:
        encoder = Encoder()
        header = {
            "class": next(
                c for c in type(self).__mro__ if c.__module__.startswith("glbcore.")
            ).__name__,
            "settings": self._learner.keywords(),
            "problem": encoder.problem(self._problem),
            "rule": encoder.rule(self._stint.rule),
            "stint": encoder.stint(self._stint),
            "ledger": encoder.ledger(self._ledger),
        }
        container.write(stream, header, encoder.arrays)

    @_exclusive
    def _select(self, arms: ArrayLike, available: ArrayLike | None) -> Decision:
        decision = self._runner.select(arms, available)
        if decision is None:
            arms, available = batches.check_set(self._problem, arms, available)
            self._prepare(1)
            decision = self._runner.select(arms, available)
            if decision is None:
                raise RuntimeError("the arms or the policy were changed during the call")
        if decision.id in self._stint.sampled:
            self._keep_sample(batches.single(self._problem, arms, available), decision.id, 0, 1)
        return decision

    @_exclusive
    def _update(self, id: int, reward: float, outcome: int) -> None:
        if outcome == DECLINED and (outcome := self._runner.update(id, reward)) == DECLINED:
            id = int(_feedback.pending_ids(self._ledger, "id", id, ()))
            outcome = self._runner.update(
                id, float(self._problem.link.check_rewards("reward", reward, ()))
            )
        if outcome == SWITCH_DUE:
            self._switch_if_due()

    def _keep_sample(self, batch: Batch, first_id: int, start: int, stop: int) -> None:
        """Copy those of the sets `start` to `stop` that the learner wants. Set 0 has `first_id`."""
        if wanted := self._stint.sampled:
            ids = wanted[
                bisect_left(wanted, first_id + start) : bisect_left(wanted, first_id + stop)
            ]
            if ids:
                sets = np.arange(ids.start, ids.stop, ids.step) - first_id
                self._stint.sample.append(batch.take(self._problem, sets))

    def _install(self, stint: Stint, ledger: Ledger, changed: bool = False) -> None:
        runner = self._backend.Runner(self._problem, stint, ledger)
        # Python looks for Ctrl-C only at calls and loops, so these take effect together.
        self._stint, self._ledger, self._runner = stint, ledger, runner
        ledger.counts.version += changed

    def _switch_if_due(self) -> None:
        while self._runner.due():
            self._advance(self._learner.next_stint(self._stint, self._ledger), self._ledger)

    def _advance(self, stint: Stint, ledger: Ledger) -> None:
        self._install(stint, ledger, changed=stint.rule is not self._stint.rule)

    @contextmanager
    def _all_or_nothing(self, rewarded: Integers | None = None) -> Iterator[None]:
        """Undo a bulk call that ends in an exception, such as Ctrl-C."""
        stint, ledger, counts = self._stint.snapshot(), self._ledger, self._ledger.counts.copy()
        try:
            yield
        except BaseException:
            ledger.counts = counts
            if rewarded is not None:
                ledger.rewards[rewarded] = np.nan
            self._install(stint, ledger)
            raise

    def _prepare(self, rounds: int) -> None:
        if self._ledger.free < rounds:
            self._install(self._stint, self._ledger.with_room(rounds))
        self._switch_if_due()

    @_exclusive
    def _play(
        self,
        arm_sets: ArrayLike,
        available: ArrayLike | None,
        *given: ArrayLike,
        after_stint: Callable[[int, int], None] | None = None,
    ) -> Decisions:
        """`given` is the rewards, or nothing. `after_stint` is told which sets a rule decided."""
        batch, rewards = (
            batches.check_batch(self._problem, arm_sets, available, for_runner=True),
            None,
        )
        if given:
            rewards = batches.per_arm(batch, "rewards", given[0], self._problem.link.check_rewards)
        count, done = batch.n_sets, 0
        columns = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
        with self._all_or_nothing():
            first = self._ledger.rounds
            while done < count:
                self._prepare(count - done)
                start, done = done, self._runner.play(*batch, rewards, done, *columns)
                if done < 0:
                    batches.check_batch(self._problem, arm_sets, available)  # Names the fault.
                    raise RuntimeError("arm_sets was changed during the call")
                self._keep_sample(batch, first, start, done)
                if after_stint:
                    after_stint(start, done)
            if count and not self._ledger.pending:
                self._switch_if_due()
        return Decisions(np.arange(first, first + count), *columns)


@_exclusive
def switch_if_due(policy: Policy) -> None:
    """What the next decision would do first. Unlike `refresh`, it never brings a switch forward."""
    policy._switch_if_due()
