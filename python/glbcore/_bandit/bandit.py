"""The front door."""

from collections.abc import Collection
from typing import Any, BinaryIO

from .._encoding import reading
from .._encoding.column import Records
from .._encoding.encoder import MAX_FEATURES
from .._encoding.feature import MAX_LEVELS
from .._encoding.learning import Options
from .._support import alignment
from .._support.types import ArrayLike
from ..policies import FrozenRule
from . import encode, making
from .bookkeeper import Bookkeeper
from .catalogue import Catalogue
from .deciding import Deciding
from .fixed_arms import FixedArms
from .front import Front
from .frozen import FrozenBandit
from .names import Name, array_of, name_of, names_of
from .side import Side


class Bandit(Deciding):
    """Chooses among named arms from plain records, and learns from their rewards.

    It makes the features itself. A new key or category joins them at the rule's next switch, once
    it has three rows. Threads may share a bandit, but processes cannot: serve `freeze()` in those.

    Parameters
    ----------
    arms : list of str or int, optional
        The arms' names. Each gets a model of its own. Without them, each request brings its arms,
        which are known by their attributes and also earn an effect of their own.
    policy : class or str, optional
        `CohortBandit`, `RSGLinUCB` or `BGLinCB`. By default it is the first for fixed arms, and
        the second, with `max_rows=20_000`, for arms that come with the request.
    categorical : list of str, default ()
        Keys whose numbers are codes, such as postcodes.
    curves : "auto" or list of str, default "auto"
        The numeric keys whose effect may bend. By default, the evidence decides.
    max_categories : int, default 50
        The most categories of one key that get a feature. The rarest count as "none of these".
    max_features : int, default 300
        The most features in all. Beyond it, the rarest keys and categories are left out.
    **keywords
        For the policy, such as `link`, `min_probability`, `half_life`, `max_rows` and `seed`.

    Raises
    ------
    ValueError
        If a name is repeated, or a keyword has a wrong value.
    TypeError
        If the policy has no such keyword.

    Examples
    --------
    >>> bandit = glbcore.Bandit(["none", "voucher", "call"], seed=0)
    >>> choice = bandit.select({"age": 34, "plan": "plus"}, id="req-81")
    >>> choice.arm
    'voucher'
    >>> bandit.update("req-81", 1)
    """

    def __init__(
        self,
        arms: Collection[Name] | None = None,
        *,
        policy: type | str | None = None,
        categorical: Collection[str] = (),
        curves: Collection[str] = "auto",
        max_categories: int = MAX_LEVELS,
        max_features: int = MAX_FEATURES,
        **keywords: Any,
    ) -> None:
        finds = isinstance(curves, str) and curves == "auto"
        options = Options.checked(
            categorical, () if finds else curves, max_categories, max_features
        )
        self._guard()
        self._start(making.made(arms, policy, options, finds, keywords))

    def observe(
        self, records: ArrayLike, rewards: ArrayLike, arms: ArrayLike, attributes: ArrayLike = None
    ) -> None:
        """Learn from choices that were made elsewhere, such as an earlier test. Oldest rows first.

        Parameters
        ----------
        records : list of dict, or data frame
            The n records.
        rewards : array_like
            (n,)
        arms : list or array
            (n,): the name of the arm that each record got.
        attributes : list of dict, or data frame, optional
            If arms come with the request: the attributes of those n arms.

        Raises
        ------
        ValueError
            If the lengths differ, or for what `select` and `update` refuse. Nothing is then learnt.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> people = [{"plan": "basic"}, {"plan": "plus"}] * 50
        >>> bandit.observe(people, [0, 1] * 50, ["none"] * 50 + ["voucher"] * 50)
        >>> bandit.encoder.names
        ('constant', 'plan=basic', 'plan=plus')
        """
        records, rewards, arms, attributes = alignment.aligned(
            records=records, rewards=rewards, arms=arms, attributes=attributes
        )
        with self._lock:
            books, own = self._books, self._front.arms
            books.follow()
            read = reading.read("records", records, self._front.context.kinds)
            items = Records(count := read.length, {})
            rewards = books.engine.problem.link.check_rewards("rewards", rewards, (count,))
            if isinstance(own, FixedArms) and attributes is not None:
                raise ValueError("attributes is for arms that come with the request")
            if isinstance(own, Catalogue) and attributes is not None:
                items = reading.read("attributes", attributes, own.side.kinds)
                if items.length != count:
                    raise ValueError(f"attributes has {items.length:,} rows for {count:,} records")
            played = (own.places_of if isinstance(own, FixedArms) else names_of)(
                "arms", arms, count
            )
            with books.all_or_nothing():
                books.observe(read, rewards, played, items)
            books.follow()

    def add_arm(self, name: Name) -> None:
        """Add an arm, which starts from what the others share and is soon tried.

        An arm that was removed comes back with all that it had learnt.

        Parameters
        ----------
        name : str or int
            Its name.

        Raises
        ------
        ValueError
            If it has that arm, if arms come with the request, or for a new arm under `BGLinCB`.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> bandit.add_arm("sms")
        >>> bandit.arms
        ('none', 'voucher', 'sms')
        """
        with self._lock:
            old, name = self._fixed_arms("add_arm"), name_of("name", name)
            if name in old.active:
                raise ValueError(f"there is an arm {name!r:.60} already")
            new = FixedArms(list(dict.fromkeys([*old.names, name])), old.removed - {name})
            if name not in old.removed:
                self._books.engine.add_arm()
            self._front.arms = new

    def remove_arm(self, name: Name) -> None:
        """Choose this arm no more. Its pending rewards can still come, and teach the others.

        Parameters
        ----------
        name : str or int
            Its name.

        Raises
        ------
        ValueError
            If there is no such arm, or it is the last.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher", "call"])
        >>> bandit.remove_arm("call")
        >>> bandit.arms
        ('none', 'voucher')
        """
        with self._lock:
            old, name = self._fixed_arms("remove_arm"), name_of("name", name)
            FixedArms(old.active).place_of("name", name)
            if len(old.active) == 1:
                raise ValueError(f"{name!r:.60} is the last arm; add another first")
            self._front.arms = FixedArms(old.names, old.removed | {name})

    def refresh(self) -> bool:
        """Make a due switch now, rather than at the next choice.

        This matters before `freeze` or `predict` while rewards are pending. Under `CohortBandit`, a
        switch is due here whenever any reward is new.

        Returns
        -------
        bool
            Whether the rule changed.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> bandit.update(bandit.select({"age": 34}).id, 1)
        >>> bandit.refresh(), bandit.refresh()
        (True, False)
        """
        with self._lock:
            return self._books.engine.refresh()

    def freeze(self) -> FrozenBandit:
        """The current rule with its encoder and its arms, for serving.

        Returns
        -------
        FrozenBandit
            It does not change when this bandit does.

        Examples
        --------
        >>> glbcore.Bandit(["none", "voucher"]).freeze()
        <FrozenBandit of 'none', 'voucher'; version 0>
        """
        with self._lock:
            rule, front, arms = self._rule(), self._front, self._front.arms
            if isinstance(live := arms, Catalogue):
                arms = Catalogue(Side(live.side.options), live.backend, learns=False)
                arms.fitted_slots = live.fitted_slots
                arms.follow(front.layout, self._books.engine.effects)
            context = Side(front.context.options)
            context.kinds.update(front.layout.context.kinds)
            return FrozenBandit(rule, Front(context, arms, front.layout, front.most_arms))

    @property
    def n_updates(self) -> int:
        """The changes of the rule so far."""
        return self._books.engine.n_updates

    @property
    def n_decisions(self) -> int:
        """The choices so far."""
        return self._books.engine.n_decisions

    @property
    def n_pending(self) -> int:
        """The choices that still wait for their reward."""
        return self._books.engine.n_pending

    @property
    def pending_ids(self) -> Any:
        """An array of their ids, oldest first."""
        with self._lock:
            pending = set(self._books.engine.pending_ids.tolist())
            return array_of([id for id, n in self._books.ids.numbers.items() if n in pending])

    def __repr__(self) -> str:
        with self._lock:
            return (
                f"<Bandit {self._shape()}; {self._books.engine.kind}, {self.n_decisions:,} "
                f"decisions, {self.n_pending:,} pending, {self.n_updates:,} updates>"
            )

    def _start(self, books: Bookkeeper) -> None:
        self._books, self._front = books, books.front
        self._frozen: FrozenRule | None = None

    def _fixed_arms(self, call: str) -> FixedArms:
        if not isinstance(self._front.arms, FixedArms):
            raise ValueError(f"{call} is for fixed arms; here each request says which there are")
        return self._front.arms

    def _rule(self) -> FrozenRule:
        self._books.follow()
        if self._frozen is None or self._frozen.version != self.n_updates:
            self._frozen = self._books.engine.freeze()
        return self._frozen

    def _write(self, stream: BinaryIO) -> Any:
        self._books.follow()
        encode.write(stream, self._books.engine, self._front, self._books.ids)
        return self._books.engine
