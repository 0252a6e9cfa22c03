"""What a backend provides. The compiled modules and the `numpy` package both implement it.

Arrays are C-ordered and already checked, except in the hot calls (those of `Gram`,
`Runner.update`, and those that decide one arm set). Those take users' arguments as they come, and
answer DECLINED, changing nothing, to whatever is wrong or needs converting. The caller then
converts it or explains the fault.

`picks` chooses rows of a matrix and its responses; None means all.
A batch's features and the rows of `fit` may be float32.
"""

import enum
from collections.abc import Callable
from typing import Any, Final, Literal, NamedTuple, Protocol, TypeAlias

from .._model.decisions import Decision as Decision
from .._model.epoch import Epoch
from .._model.families import Family
from .._model.history import History, Table
from .._model.prior import Prior as Prior
from .._model.prior import Standardisation as Standardisation
from .._model.problem import Problem
from .._model.rules import Bound, Rule
from .._model.summary import Past
from .._support.sparse_rows import Features, SparseRows
from .._support.types import Booleans, Floats, Integers
from .._tuning import Hyperprior, OutlierRule


class Outcome(enum.Enum):
    """What became of a hot call."""

    RECORDED = enum.auto()
    #: A reward was recorded, none is pending, and the epoch is over.
    SWITCH_DUE = enum.auto()
    DECLINED = enum.auto()


RECORDED: Final = Outcome.RECORDED
SWITCH_DUE: Final = Outcome.SWITCH_DUE
DECLINED: Final = Outcome.DECLINED
Declined: TypeAlias = Literal[Outcome.DECLINED]

#: For `fit`. θ is then wrong by far less than a millionth of its standard error.
REFIT_TOLERANCE = 1e-10


class Estimate(NamedTuple):
    theta: Floats
    hessian: Floats
    factor: Floats
    iterations: int
    converged: bool


class Loss(NamedTuple):
    """Around a point, and without a penalty, so that those of several parts add up."""

    value: float
    #: The sum of the terms' sizes, which sets the size of the value's rounding error.
    magnitude: float
    gradient: Floats
    hessian: Floats


class Gram(Protocol):
    """Updates, in place, the lower triangle of a matrix and its factor."""

    def add(self, x: Any, weight: Any, /) -> Outcome: ...
    def add_rows(self, rows: Any, weights: Any, /) -> Outcome: ...
    def norms(self, arms: Any, /) -> Floats | Declined: ...
    def solve(self, vector: Any, /) -> Floats | Declined: ...
    def logdet(self) -> float: ...


class Chooser(Protocol):
    """Evaluates a rule. The bulk calls take a `Batch`'s fields."""

    def choose(
        self, arms: Any, available: Any, id: Any, version: int, /
    ) -> Decision | Declined: ...

    def choose_top(
        self, arms: Any, available: Any, k: Any, id: int, /
    ) -> tuple[Integers, Floats] | Declined:
        """k different arms and their chances, each as `choose` would among those left."""

    def choose_many(
        self, features: Features, offsets: Integers, available: Booleans | None, ids: Integers, /
    ) -> tuple[Integers, Floats]: ...

    def probabilities(
        self, features: Features, offsets: Integers, available: Booleans | None, /
    ) -> Floats: ...

    def design_scales(
        self, features: Features, offsets: Integers, available: Booleans | None, /
    ) -> Floats:
        """The factor by which the design scales each arm, and NaN for those it never sees."""


class Runner(Protocol):
    """Plays an epoch into a history, until a switch is due or no row is free."""

    def due(self) -> bool:
        """Whether the epoch is over, or the history overfull."""

    def select(self, arms: Any, available: Any, /) -> Decision | Declined: ...
    def select_top(
        self, arms: Any, available: Any, k: Any, /
    ) -> tuple[Integers, Floats] | Declined: ...
    def update(self, id: Any, reward: Any, /) -> Outcome: ...
    def set_open(self, open: bool, /) -> None:
        """Allow the two calls below. They need no lock, and decline whatever would need one."""

    def try_select(self, arms: Any, available: Any, /) -> Decision | Declined: ...
    def try_update(self, id: Any, reward: Any, /) -> Outcome: ...
    def update_many(self, ids: Integers, rewards: Floats, /) -> None: ...

    def learn_logged(self, start: int, /) -> None:
        """Take a baseline's step for each logged row from `start` on."""

    def play(
        self,
        features: Features,
        offsets: Integers,
        available: Booleans | None,
        rewards: Floats | None,
        start: int,
        arms: Integers,
        probabilities: Floats,
        versions: Integers,
        /,
    ) -> int:
        """Decide the sets from `start` on, into the last three arrays. Return where it stopped."""


class Backend(Protocol):
    Gram: Callable[[Floats, Floats], Gram]
    Chooser: Callable[[Problem, Rule], Chooser]
    Runner: Callable[[Problem, Epoch, History], Runner]

    def all_within(self, values: Floats, low: float, high: float, /) -> bool:
        """Whether all values lie in [low, high]. NaN does not."""

    def request_rows(
        self,
        items: dict[Any, Any],
        ready: dict[Any, Any],
        table: Floats,
        context: list[float],
        columns: Integers,
        /,
    ) -> Floats | Declined:
        """For each item, its row of `table` times `context[columns]`.

        An entry of `ready` begins with the item's attributes and the number of its row. It declines
        if an item has none, or other attributes.
        """

    def curvature_factor(
        self, rows: Features, picks: Integers | None, theta: Floats, link: Family, ridge: float, /
    ) -> Floats:
        """The factor of ridge·I + Σ μ′(x·θ)·xxᵀ."""

    def fit(
        self,
        rows: Floats,
        responses: Floats,
        picks: Integers | None,
        link: Family,
        ridge: float | Floats,
        start: Floats | None,
        tolerance: float,
        /,
        weights: Floats | None = None,
        offsets: Floats | None = None,
        hessian: bool = True,
    ) -> Estimate:
        """Goes on until the squared Newton decrement is below `tolerance` times the loss.

        Without `hessian`, the estimate's two matrices may be empty.
        """

    def fit_sparse(
        self,
        rows: SparseRows,
        responses: Floats,
        link: Family,
        ridge: Floats,
        start: Floats,
        tolerance: float,
        weights: Floats | None,
        offsets: Floats | None,
        hessian: bool,
        intercept: bool,
        /,
    ) -> Estimate:
        """`fit` without a factor. With `intercept`, a last column of ones is implied."""

    def loss_around(
        self,
        rows: Floats,
        responses: Floats,
        link: Family,
        theta: Floats,
        weights: Floats | None,
        offsets: Floats | None,
        /,
    ) -> Loss: ...

    def grow_factor(
        self, factor: Floats, rows: Floats, theta: Floats, link: Family, weights: Floats, /
    ) -> None:
        """Add weight·μ′(x·θ)·xxᵀ for each row to the matrix whose factor this is, in place."""

    def learn_standardisation(
        self, rows: Features, outlier_rule: OutlierRule, /
    ) -> Standardisation: ...
    def has_outliers(self, rows: Features, typical: Floats, reach: Floats, /) -> bool: ...

    def learn_prior(
        self,
        problem: Problem,
        table: Table,
        standardisation: Standardisation,
        hyperprior: Hyperprior,
        start: Prior | None,
        periods: Integers,
        bound: Bound,
        past: Past | None,
        /,
    ) -> Prior:
        """Fit all blocks into `bound`, and the prior with them. `periods` are their first rows.

        With a `start`, the search begins at it and at the bound's θ.
        """

    def fit_under_prior(
        self,
        problem: Problem,
        table: Table,
        standardisation: Standardisation,
        hyperprior: Hyperprior,
        prior: Prior,
        wanted: Booleans,
        bound: Bound,
        past: Past | None,
        /,
    ) -> None:
        """Fit the `wanted` blocks into `bound`, under a prior that was learnt before."""

    def project(
        self,
        rows: Floats,
        responses: Floats,
        link: Family,
        ridge: float,
        theta: Floats,
        center: Floats,
        factor: Floats,
        radius: float,
        convex: bool,
        /,
    ) -> Estimate:
        """Bring `theta` into the region center + Wᵀu, ‖u‖ ≤ radius, which it lies outside."""

    def g_optimal_design(self, arms: Floats, tolerance: float, /) -> tuple[Floats, float, int]:
        """The weights, their largest variance, and the arms' rank."""

    def learn_mixture(
        self,
        rows: Floats,
        offsets: Integers,
        blocks: Integers | None,
        n_blocks: int,
        ridge: float,
        exponent: float,
        stage_growth: float,
        /,
    ) -> tuple[Floats, Floats]:
        """A `Mixture`'s weights and factors. A stage ends at a log det gain of `stage_growth`."""
