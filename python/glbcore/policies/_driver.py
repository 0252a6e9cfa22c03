"""The machinery under a `Policy`: a ledger, a stint, and a runner that plays one into the other."""

import functools
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, TypeVar, cast

import numpy as np

from .._backends.interface import DECLINED, SWITCH_DUE
from .._model import batches
from .._model.batches import Batch
from .._model.decisions import Decision, Decisions, joined
from .._model.ledger import Ledger
from .._model.stint import Stint
from .._storage import container
from .._storage.encode import Encoder
from .._support import columns, parts
from .._support.types import ArrayLike, Integers
from . import _feedback
from ._learner import Learner
from ._practical.lasting import Lasting
from ._savable import Savable

_Method = TypeVar("_Method", bound=Callable[..., Any])


def exclusive(method: _Method) -> _Method:
    """Take the policy's lock, and close its runner to the calls that take none."""

    @functools.wraps(method)
    def locked(self: "Driver", *arguments: Any, **keywords: Any) -> Any:
        with self._lock:
            nested, self._busy = self._busy, True
            try:
                self._runner.set_open(False)
                return method(self, *arguments, **keywords)
            finally:
                self._busy = nested
                self._runner.set_open(not nested)

    return cast(_Method, locked)


class Driver(Savable):
    def __init__(self, _learner: Learner) -> None:
        self._learner, self._problem, self._backend = _learner, _learner.problem, _learner.backend
        self._backend_name, self._names = _learner.settings.backend_name, None
        self._lock, self._busy = threading.RLock(), False
        ledger = Ledger.empty(self._problem.dim, _learner.settings.memory)
        self._install(_learner.first_stint(), ledger)

    def _public_class(self) -> Any:
        """Ours, even if the user has derived another from it."""
        return next(c for c in type(self).__mro__ if c.__module__.startswith("glbcore."))

    def _lasting(self, call: str) -> Lasting:
        if not isinstance(self._learner, Lasting):
            raise ValueError(
                f"{call} needs CohortBandit, or RSGLinUCB with preset='practical'; this "
                f"{self._public_class().__name__} follows a method that has no such step"
            )
        return self._learner

    @exclusive
    def _write(self, stream: BinaryIO) -> None:
        encoder = Encoder()
        header = {
            "class": self._public_class().__name__,
            "settings": self._learner.keywords(),
            "problem": encoder.problem(self._problem),
            "rule": encoder.rule(self._stint.rule),
            "stint": encoder.stint(self._stint),
            "ledger": encoder.ledger(self._ledger.without_discarded()),
            **encoder.names(self._names),
        }
        container.write(stream, header, encoder.arrays)

    @exclusive
    def _select(self, arms: ArrayLike, available: ArrayLike | None) -> Decision:
        decision = self._runner.select(arms, available)
        if decision is None:
            arms, names = columns.matched("arms", arms, self._names)
            arms, available = batches.check_set(self._problem, arms, available)
            self._prepare(1)
            decision = self._runner.select(arms, available)
            if decision is None:
                raise RuntimeError("the arms or the policy were changed during the call")
            self._names = names
        if decision.id in self._stint.sampled:
            self._keep_sample(batches.single(self._problem, arms, available), decision.id, 0, 1)
        return decision

    @exclusive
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
            if self._ledger.is_overfull:
                self._install(self._stint, self._folded(self._ledger))
            else:
                self._switch()

    def _switch(self) -> None:
        ledger = self._learner.reviewed(self._stint, self._ledger.without_discarded())
        self._advance(self._learner.next_stint(self._stint, ledger), ledger)

    def _folded(self, ledger: Ledger) -> Ledger:
        return self._lasting("max_rows").folding.folded(self._stint, ledger.without_discarded())

    def _advance(self, stint: Stint, ledger: Ledger) -> None:
        self._install(stint, ledger, changed=stint.rule is not self._stint.rule)

    @contextmanager
    def _all_or_nothing(self, settled: Integers | None = None) -> Iterator[None]:
        """Undo a bulk call that ends in an exception, such as Ctrl-C. `settled` are its rows."""
        stint, ledger, counts = self._stint.snapshot(), self._ledger, self._ledger.counts.copy()
        try:
            yield
        except BaseException:
            ledger.counts = counts
            if settled is not None:
                ledger.rewards[settled] = np.nan
            self._install(stint, ledger)
            raise

    def _prepare(self, rounds: int) -> None:
        """Make the due switches, and then room."""
        self._switch_if_due()
        if self._ledger.free < rounds:
            self._install(self._stint, self._ledger.without_discarded().with_room(rounds))

    @exclusive
    def _play(
        self,
        arm_sets: ArrayLike,
        available: ArrayLike | None,
        *given: ArrayLike,
        after_stint: Callable[[int, int], None] | None = None,
    ) -> Decisions:
        """`given` is the rewards, or nothing. `after_stint` is told which sets a rule decided."""
        arm_sets, names = columns.matched("arm_sets", arm_sets, self._names)
        with self._all_or_nothing():
            if parts.comes_in_parts(arm_sets):
                made = joined(list(self._play_parts(arm_sets, available, given)))
            else:
                made = self._play_chunk(0, arm_sets, available, given, after_stint)
            if len(made) and not self._ledger.pending:
                self._switch_if_due()
        self._names = names
        return made

    def _play_parts(
        self, arm_sets: ArrayLike, available: ArrayLike | None, given: tuple[ArrayLike, ...]
    ) -> Iterator[Decisions]:
        rewards = given[0] if given else None
        whole = batches.in_parts(self._problem, arm_sets, available=available, rewards=rewards)
        for first, sets, mask, some in whole.chunks():
            yield self._play_chunk(first, sets, mask, (some,) if given else (), None)

    def _play_chunk(
        self,
        place: int,
        arm_sets: ArrayLike,
        available: ArrayLike | None,
        given: tuple[ArrayLike, ...],
        after_stint: Callable[[int, int], None] | None,
    ) -> Decisions:
        problem, rewards = self._problem, None
        batch = batches.check_batch(problem, arm_sets, available, for_runner=True, first=place)
        if given:
            name = parts.named("rewards", place)
            rewards = batches.per_arm(batch, name, given[0], problem.link.check_rewards)
        count, done, first = batch.n_sets, 0, self._ledger.rounds
        results = np.empty(count, np.int64), np.empty(count), np.empty(count, np.int64)
        # Rows whose rewards come at once are folded on the way, and need no room for all.
        bounded = bool(given and self._ledger.memory.max_rows)
        while done < count:
            self._prepare(1 if bounded else count - done)
            start, done = done, self._runner.play(*batch, rewards, done, *results)
            if done < 0:
                batches.check_batch(problem, arm_sets, available, first=place)  # Names the fault.
                raise RuntimeError("arm_sets was changed during the call")
            self._keep_sample(batch, first, start, done)
            if after_stint:
                after_stint(start, done)
        return Decisions(np.arange(first, first + count), *results)


@exclusive
def switch_if_due(policy: Driver) -> None:
    """What the next decision would do first. Unlike `refresh`, it never brings a switch forward."""
    policy._switch_if_due()
