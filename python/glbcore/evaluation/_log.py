from collections.abc import Sequence

import numpy as np

from .. import _checks
from .._limits import MAX_ARMS, MAX_REWARD
from .._types import ArrayLike, Floats


class Log:
    """Decisions that some other policy made, with the chance that it gave each.

    Args:
        contexts: (n, dim) for one model per arm, or arm sets (n, K, dim).
        arms: The position of each chosen arm.
        rewards: Their rewards.
        probabilities: The chance that each chosen arm had, above 0; or one number for all.
        arm_names: One for each of the K arms. By default their positions.
    """

    def __init__(
        self,
        contexts: ArrayLike,
        arms: ArrayLike,
        rewards: ArrayLike,
        probabilities: ArrayLike,
        arm_names: Sequence[str] | None = None,
    ) -> None:
        self.arms = _checks.indices("arms", arms, ("n",))
        count = len(self.arms)
        if not count:
            raise ValueError("arms is empty; a log needs at least one decision")
        shape: _checks.Shape = (count, "K", "dim") if np.ndim(contexts) == 3 else (count, "dim")
        self.contexts = _checks.features("contexts", contexts, shape)
        self.rewards = _checks.floats("rewards", rewards, (count,))
        _checks.within("rewards", self.rewards, -MAX_REWARD, MAX_REWARD, "rescale them")
        if probabilities is None:
            raise ValueError("probabilities is missing; without them a log cannot be weighted")
        chances = np.full(count, probabilities) if np.ndim(probabilities) == 0 else probabilities
        self.probabilities = _checks.floats("probabilities", chances, (count,))
        remedy = "an arm that was chosen had a chance above 0, and weighting divides by it"
        _checks.within("probabilities", self.probabilities, 1e-100, 1 + 1e-9, remedy)

        size = (
            self.contexts.shape[1]
            if len(shape) == 3
            else len(arm_names if arm_names is not None else ())
        )
        _checks.within(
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
        columns = self.contexts, self.arms, self.rewards, self.probabilities
        contexts, arms, rewards, probabilities = (column[rows] for column in columns)
        return Log(contexts, arms, rewards, probabilities, self.arm_names)

    def uniform(self) -> Floats:
        """The rule that gives every arm the same chance, as a target for the estimators."""
        return np.full(len(self.arm_names), 1 / len(self.arm_names))

    def always(self, arm: str | int) -> Floats:
        """The rule that always plays the arm with this name or, for an int, at this position."""
        if isinstance(arm, str):
            arm = self.arm_names.index(_checks.choice("arm", arm, self.arm_names))
        place = _checks.integer("arm", arm, 0, len(self.arm_names) - 1)
        return (np.arange(len(self.arm_names)) == place).astype(float)
