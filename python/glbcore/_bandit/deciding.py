"""A bandit's choices, and their rewards."""

from typing import Any

from .._support import alignment, checks
from .._support.limits import MAX_ARMS
from .._support.types import ArrayLike
from .bookkeeper import Bookkeeper
from .choices import Choice, Choices
from .names import Name, array_of
from .serving import Serving


class Deciding(Serving):
    _books: Bookkeeper

    def select(
        self,
        record: ArrayLike = None,
        arms: ArrayLike = None,
        *,
        available: ArrayLike = None,
        id: Name | None = None,
    ) -> Choice:
        """Choose an arm for one request.

        Parameters
        ----------
        record : dict, optional
            What is known of the person or the occasion. Values are numbers, text, dates or None.
            A row of a frame and a named tuple will do too.
        arms : dict, optional
            Only if the bandit was made without arms: the name of each arm on offer, with a dict of
            its attributes. A list of names, or a pandas frame that they index, will do too.
        available : list, optional
            Only if it has arms of its own: the names of those that may be chosen.
        id : str or int, optional
            Your own id for this choice, by which its reward will come. By default, it counts.

        Returns
        -------
        Choice
            With the `id`, the `arm`'s name, its `probability` and the rule's `version`.

        Raises
        ------
        ValueError
            If the id was used before, an arm is unknown, a value is nested or infinite, a numeric
            key holds text, or a record has more than 1,000 keys. Nothing is then changed.

        Examples
        --------
        >>> shop = glbcore.Bandit(seed=0)
        >>> items = {"sku-1": {"kind": "toys", "price": 9.5}, "sku-7": {"kind": "bags"}}
        >>> shop.select({"country": "fr"}, arms=items, id="req-81")
        Choice(id='req-81', arm='sku-7', probability=0.5, version=0)
        """
        with self._lock:
            return self._books.select(record, arms, available, id)

    def select_top(
        self,
        record: ArrayLike,
        k: int,
        arms: ArrayLike = None,
        *,
        available: ArrayLike = None,
        ids: ArrayLike = None,
    ) -> Choices:
        """Choose `k` different arms, in order, for one request. Each has its own id and reward.

        Each place is drawn as `select` would draw it among the arms that are left, so its
        probability is exact given the earlier places.

        Parameters
        ----------
        record, arms, available
            As for `select`.
        k : int
            The number of places.
        ids : list, optional
            One for each place. By default, it counts.

        Returns
        -------
        Choices
            Of length `k`.

        Raises
        ------
        ValueError
            For what `select` refuses, if there are fewer than `k` arms, or under `BGLinCB`.

        Examples
        --------
        >>> glbcore.Bandit(["a", "b", "c"]).select_top({"age": 34}, 2).probabilities.round(2)
        array([0.33, 0.5 ])
        """
        with self._lock:
            self._books.follow()
            books, k = self._books, checks.integer("k", k, 1, MAX_ARMS)
            books.engine.require_slates()
            self._front.require_room(k, arms, available)
            own = books.ids.new_many(ids, k)
            self._front.request(record, arms, available)  # This checks the rest.
            books.prepare()
            with books.all_or_nothing():
                made, names = books.select_top(self._front.request(record, arms, available), k)
                books.ids.add(own, int(made.ids[0]), ids is None)
        return Choices(array_of(own), array_of(names), made.probabilities, made.versions)

    def select_many(
        self,
        records: ArrayLike,
        arms: ArrayLike = None,
        *,
        available: ArrayLike = None,
        ids: ArrayLike = None,
    ) -> Choices:
        """Choose an arm for each of n records, such as a cohort.

        Parameters
        ----------
        records : list of dict, or data frame
            The frame may be of pandas, Polars or Arrow.
        arms : dict, or list of dict, optional
            As for `select`: one for all records, or a list with one for each.
        available : list, optional
            Names for all records, a list of names for each, or booleans, (n, K).
        ids : list, optional
            One for each record. By default, it counts.

        Returns
        -------
        Choices
            With the arrays `ids`, `arms`, `probabilities` and `versions`, each (n,).

        Raises
        ------
        ValueError
            For what `select` refuses in any record. Nothing is then chosen.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"], seed=0)
        >>> bandit.select_many([{"age": 34}, {"age": 51}], available=[["none"], ["voucher"]]).arms
        array(['none', 'voucher'], dtype=object)
        """
        with self._lock:
            self._books.follow()
            books, requests = self._books, self._front.requests(records, arms, available, ids)
            own = books.ids.new_many(requests.ids, requests.records.length)
            if books.catalogue:
                for _ in self._front.arm_sets(requests):  # This checks the attributes.
                    pass
            if own:
                books.prepare()
            with books.all_or_nothing():
                first, (made, names) = books.engine.n_decisions, books.select_many(requests)
                books.ids.add(own, first, ids is None)
        names = array_of(names) if isinstance(names, list) else names
        return Choices(array_of(own), names, made.probabilities, made.versions)

    def update(self, id: Name, reward: float) -> None:
        """Give the reward of a choice, at any time and in any order.

        Parameters
        ----------
        id : str or int
            The choice's id.
        reward : float
            By default from 0 to 1. Other ranges need another `link`.

        Raises
        ------
        ValueError
            If the id is unknown or has its reward already, or the reward is out of range.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> choice = bandit.select({"age": 34}, id="req-81")
        >>> bandit.update("req-81", 1)
        >>> bandit.n_pending
        0
        """
        with self._lock:
            books = self._books
            is_plain = type(id) is str or type(id) is int
            number = books.ids.numbers.get(id) if is_plain else None
            if number is None or not books.engine.try_update(number, reward):
                books.engine.update(books.ids.pending(id, books.engine.history), reward)

    def update_many(self, ids: ArrayLike, rewards: ArrayLike) -> None:
        """`update` for each id. If any of them is wrong, none is recorded.

        Parameters
        ----------
        ids : list or array
            (n,)
        rewards : array_like
            (n,)

        Raises
        ------
        ValueError
            For what `update` refuses, or if an id is repeated.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> made = bandit.select_many([{"age": 34}, {"age": 51}, {"age": 27}])
        >>> bandit.update_many(made.ids[:2], [1, 0])
        >>> bandit.pending_ids
        array([2])
        """
        with self._lock:
            books, (ids, rewards) = self._books, alignment.aligned(ids=ids, rewards=rewards)
            books.engine.update_many(books.ids.pending_many(ids, books.engine.history), rewards)

    def discard(self, ids: Any) -> None:
        """Give up on the rewards of pending choices, which teach nothing and free their memory.

        If silence means "no", give a reward of 0 instead.

        Parameters
        ----------
        ids : str, int or list
            One id, or many.

        Raises
        ------
        ValueError
            If any id is unknown or settled, in which case none is discarded; or under `BGLinCB`.

        Examples
        --------
        >>> bandit = glbcore.Bandit(["none", "voucher"])
        >>> bandit.discard(bandit.select({"age": 34}).id)
        >>> bandit.n_pending
        0
        """
        with self._lock:
            own, history = self._books.ids, self._books.engine.history
            is_many = hasattr(ids, "__len__") and not isinstance(ids, str | Choice)
            self._books.engine.discard((own.pending_many if is_many else own.pending)(ids, history))
