"""A study's settings, and the model that they describe."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.links import Link, family_of, resolve
from .._storage.decode import link_of
from .._support import checks
from .._support.limits import MAX_HORIZON, MAX_RIDGE, MIN_RIDGE
from .._support.types import Floats
from .._tables.encoding import Encoding
from .._tables.polars import pl
from .._tables.read import Dialect, read
from .._tables.table import key_of, listing, names_of
from .._tables.write import unescape
from ..evaluation._log import OWN_COLUMNS
from ..policies import BGLinCB, CohortBandit, Policy, RSGLinUCB

ALGORITHMS: dict[str, Any] = {"cohort": CohortBandit, "rs-glinucb": RSGLinUCB, "b-glincb": BGLinCB}
#: The share of even play that a new study mixes in, so that its log can be evaluated.
DEFAULT_EVEN_SHARE = 0.05


@dataclass(frozen=True)
class Plan:
    """Stored as JSON, field by field."""

    arms: list[str]
    id: str
    #: None for all the first cohort's columns but the id.
    features: list[str] | None
    categorical: list[str]
    #: Each arm's encoded features, with the intercept; None for one model per arm.
    arm_features: list[list[float]] | None
    link: dict[str, Any]
    algorithm: str
    #: The policy's keywords.
    options: dict[str, Any]
    seed: int
    #: False in a study of version 1, which goes on with a fixed prior and plain scaling.
    learns_prior: bool = False

    def resolved_link(self) -> Link:
        return resolve(link_of(self.link, None))

    def new_policy(self, context_dim: int, cohort: int = 1) -> Policy:
        """A batch that ends inside a cohort learns nothing new, so planned ends move to the next
        multiple of the first `cohort`'s size."""
        policy = self._policy(context_dim, self.options)
        if not isinstance(policy, BGLinCB) or self.options["batch_sizes"]:
            return policy
        horizon, ends = self.options["horizon"], [0]
        for end in itertools.accumulate(policy.batch_sizes[:-1]):
            ends.append(max(math.ceil(end / cohort) * cohort, ends[-1] + cohort))
        sizes = np.diff([*(end for end in ends if end < horizon), horizon])
        return (
            self._policy(context_dim, self.options | {"n_batches": None, "batch_sizes": sizes})
            if len(sizes) > 1
            else policy
        )

    def _policy(self, context_dim: int, options: dict[str, Any]) -> Policy:
        shared = self.arm_features
        if not self.learns_prior:
            family = family_of(self.resolved_link())
            ridge = family.noise**2 / family.span**2
            options = options | {"ridge": min(max(ridge, MIN_RIDGE), MAX_RIDGE)}
        return ALGORITHMS[self.algorithm](
            context_dim * len(shared[0]) if shared else context_dim,
            n_arms=None if shared else len(self.arms),
            link=self.resolved_link(),
            seed=self.seed,
            **options,
        )

    def contexts(self, encoding: Encoding, values: list[pl.Series], rows: int) -> Floats:
        """Models per arm replace strays themselves. A shared model must be spared them."""
        return encoding.matrix(values, rows, keep_strays=self.arm_features is None)

    def rows(self, contexts: Floats, arm: int) -> Floats:
        """The features of one arm for these people."""
        if self.arm_features is None:
            return contexts
        return np.kron(contexts, [self.arm_features[arm]])

    def arm_sets(self, contexts: Floats) -> Floats:
        """What the policy takes: with arm features, each of them times each of a person's."""
        if self.arm_features is None:
            return contexts
        return np.stack([self.rows(contexts, arm) for arm in range(len(self.arms))], axis=1)


def check_id(name: str, features: list[str] | None) -> str:
    (name,) = names_of("id", [name])
    if key_of(name) in OWN_COLUMNS:
        raise ValueError(
            f"the id column cannot be called {name!r}, as a study writes such a column"
        )
    if key_of(name) in map(key_of, features or ()):
        raise ValueError(f"{name!r} is the id column, so it cannot be a feature too")
    return name


def read_arm_features(
    source: Any, arms: list[str] | None, dialect: Dialect
) -> tuple[list[str], list[list[float]]]:
    """From a table whose column `arm`, or else whose first column, names the arms."""
    table = read(source, ["arm"], dialect)
    column = table.column("arm" if table.has("arm") else table.names[0])
    table.refuse(column, column.is_null(), "must name an arm")
    column = unescape(column)
    keys = column.str.to_lowercase()
    table.refuse(column, ~keys.is_first_distinct(), "stands twice; give each arm one row")
    places = {key: place for place, key in enumerate(keys)}
    arms = arms or column.to_list()
    if absent := [arm for arm in arms if arm.lower() not in places]:
        raise ValueError(
            f"{table.source} has no row for the arm {absent[0]!r}, only {listing(column.to_list())}"
        )

    others = [name for name in table.names if name != column.name]
    encoding = Encoding.learn(table, others)
    if encoding.dim == 1:
        raise ValueError(f"{table.source} has no usable column of features beside {column.name!r}")
    matrix = encoding.matrix(encoding.values(table), len(table))
    return arms, matrix[[places[arm.lower()] for arm in arms]].tolist()


def policy_options(
    algorithm: str | None,
    horizon: int | None,
    max_updates: int | None,
    n_batches: int | None,
    batch_sizes: Iterable[int] | None,
    default: str,
) -> tuple[str, dict[str, Any]]:
    """The algorithm, which is `default` if nothing chooses one, and its keywords as JSON values."""

    def whole(name: str, value: int | None) -> int | None:
        return None if value is None else checks.integer(name, value, 0, MAX_HORIZON)

    batched = n_batches is not None or batch_sizes is not None
    implied = "b-glincb" if batched else default if max_updates is None else "rs-glinucb"
    algorithm = checks.choice("algorithm", algorithm or implied, ALGORITHMS)
    if (batched and algorithm != "b-glincb") or (
        max_updates is not None and algorithm != "rs-glinucb"
    ):
        raise ValueError(
            "batches belong to b-glincb and a budget of updates to rs-glinucb; give one"
        )
    options: dict[str, Any] = {"horizon": whole("horizon", horizon)}
    if algorithm == "cohort":
        return algorithm, options
    if algorithm == "rs-glinucb":
        return algorithm, options | {"max_updates": whole("max_updates", max_updates)}
    sizes = (
        None if batch_sizes is None else checks.indices("batch_sizes", batch_sizes, ("n",)).tolist()
    )
    return algorithm, options | {"n_batches": whole("n_batches", n_batches), "batch_sizes": sizes}


def exported_names(encoding: Encoding) -> list[str]:
    """The features' names, kept apart from the study's own columns."""
    names = [feature.name for feature in encoding.features]
    for i, name in enumerate(names):
        if key_of(name) in OWN_COLUMNS:
            while key_of(name) in map(key_of, names):
                name = f"feature_{name}"
            names[i] = name
    return names
