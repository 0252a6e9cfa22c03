from collections.abc import Sequence

import numpy as np

from .._support import alignment, arrays, checks, columns, randomness
from .._support.limits import MAX_ARMS, MAX_REWARD
from .._support.types import ArrayLike, Floats, Integers
from ._clusters import numbered
from ._order import private_key, shuffled

#: The columns of a log that glbcore has written, between the id and the features.
OWN_COLUMNS = "arm", "probability", "version", "cohort", "reward"
#: Its last column, if some people could not have had every arm.
ELIGIBLE = "eligible_arms"


class Log:
    """Decisions that some other policy made, with the chance that it gave each.

    Args:
        contexts: (n, dim) for one model per arm, or arm sets (n, K, dim).
        arms: The position of each chosen arm.
        rewards: Their rewards.
        probabilities: The chance that each chosen arm had, above 0; or one number for all.
        arm_names: One for each of the K arms. By default their positions.
        clusters: A label for each row, such as the person's or the store's, if rows with the same
            label are not independent. Intervals are then cluster-robust.
    """

    #: Of a frame's columns. The default is for logs that were pickled without them.
    _names: columns.Names | None = None
    #: Of the rows, if pandas objects gave them.
    _labels: ArrayLike = None
    #: Each row's cluster, numbered from 0. None if the rows are independent.
    clusters: Integers | None = None

    def __init__(
        self,
        contexts: ArrayLike,
        arms: ArrayLike,
        rewards: ArrayLike,
        probabilities: ArrayLike,
        arm_names: Sequence[str] | None = None,
        *,
        clusters: ArrayLike | None = None,
    ) -> None:
        contexts, arms, rewards, probabilities, clusters = alignment.aligned(
            contexts=contexts,
            arms=arms,
            rewards=rewards,
            probabilities=probabilities,
            clusters=clusters,
        )
        self._labels = alignment.labels_of(contexts, arms, rewards, probabilities)
        self.arms = checks.indices("arms", arms, ("n",))
        count = len(self.arms)
        if not count:
            raise ValueError("arms is empty; a log needs at least one decision")
        shape: checks.Shape = (count, "K", "dim") if arrays.ndim(contexts) == 3 else (count, "dim")
        self.contexts = checks.features("contexts", contexts, shape)
        self._names = columns.names_of(contexts)
        self.rewards = checks.floats("rewards", rewards, (count,))
        checks.within("rewards", self.rewards, -MAX_REWARD, MAX_REWARD, "rescale them")
        if probabilities is None:
            raise ValueError("probabilities is missing; without them a log cannot be weighted")
        checks.unmasked("probabilities", probabilities)
        chances = (
            np.full(count, probabilities) if arrays.ndim(probabilities) == 0 else probabilities
        )
        self.probabilities = checks.floats("probabilities", chances, (count,))
        remedy = "an arm that was chosen had a chance above 0, and weighting divides by it"
        checks.within("probabilities", self.probabilities, 1e-100, 1 + 1e-9, remedy)

        if clusters is not None:
            self.clusters = numbered("clusters", clusters, count)

        size = (
            self.contexts.shape[1]
            if len(shape) == 3
            else len(arm_names if arm_names is not None else ())
        )
        checks.within(
            "arms", self.arms.astype(float), 0, (size or MAX_ARMS) - 1, "number them from 0"
        )
        size = size or int(self.arms.max()) + 1
        self.arm_names = tuple(map(str, range(size) if arm_names is None else arm_names))
        if len(self.arm_names) != size:
            raise ValueError(f"arm_names has {len(self.arm_names)} names for {size} arms")

    def __len__(self) -> int:
        return len(self.arms)

    def __getitem__(self, rows: ArrayLike) -> "Log":
        """Some rows, by a slice, a mask or positions."""
        if getattr(rows, "dtype", None) in (bool, "boolean"):
            rows = in_rows_of(self, "rows", rows)
        checks.unmasked("rows", rows)
        whole = self.contexts, self.arms, self.rewards, self.probabilities
        contexts, arms, rewards, probabilities = (column[rows] for column in whole)
        clusters = None if self.clusters is None else self.clusters[rows]
        log = Log(contexts, arms, rewards, probabilities, self.arm_names, clusters=clusters)
        log._names = self._names
        log._labels = None if self._labels is None else self._labels[rows]
        return log

    def uniform(self) -> Floats:
        """The rule that gives every arm the same chance, as a target for the estimators."""
        return np.full(len(self.arm_names), 1 / len(self.arm_names))

    def always(self, arm: str | int) -> Floats:
        """The rule that always plays the arm with this name or, for an int, at this position."""
        if isinstance(arm, str):
            arm = self.arm_names.index(checks.choice("arm", arm, self.arm_names))
        place = checks.integer("arm", arm, 0, len(self.arm_names) - 1)
        return (np.arange(len(self.arm_names)) == place).astype(float)


def in_rows_of(log: Log, name: str, value: ArrayLike) -> ArrayLike:
    """An argument with an entry for each of the log's rows, matched to them by its index."""
    return alignment.like(log._labels, "the log", name, value)


def in_order_of(log: Log, names: columns.Names | None) -> Log:
    """With its features as a policy that has seen these names takes them."""
    given = log._names
    if given is None or names is None or given == names:
        return log
    places = columns.positions("contexts", given, names)
    rest = log.arms, log.rewards, log.probabilities, log.arm_names
    return Log(log.contexts[:, places], *rest, clusters=log.clusters)


def order_of(log: Log, seed: int = 0) -> Integers:
    return shuffled(log.contexts, log.rewards, log.arms, log.probabilities, seed=seed)


def folds_of(log: Log, count: int, seed: int = 0) -> Integers:
    """Each row's fold, for fitting on some and predicting the others. A cluster stays whole."""
    if log.clusters is None:
        return order_of(log, seed).argsort() % count
    places = randomness.permutation(private_key(seed, 3), int(log.clusters.max()) + 1)
    return places[log.clusters] % count
