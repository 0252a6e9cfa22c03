"""Logs from tables."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._support import checks
from .._support.limits import MAX_MODELS
from .._support.types import Floats, Integers
from .._support.warnings import warn
from .._tables import eligibility
from .._tables.encoding import Encoding
from .._tables.numbers import MISSING, numbers
from .._tables.polars import pl
from .._tables.read import Dialect, read
from .._tables.table import Table, key_of, listing, names_of
from .._tables.write import unescape
from ._cohorts import CohortLog
from ._log import ELIGIBLE, OWN_COLUMNS, Log
from ._weights import overdrawn_arm, predicted_by_arm

_USUAL = {
    "arm": ("arm", "action", "item_id", "treatment", "variant"),
    "reward": ("reward", "click", "outcome", "conversion"),
    "probability": ("probability", "propensity", "propensity_score", "pscore", "prob"),
}
ASSUMPTIONS = "uniform", "frequencies"


def read_log(
    source: Any,
    *,
    arm: str | None = None,
    reward: str | None = None,
    probability: str | None = None,
    assume: str | None = None,
    features: Iterable[str] | None = None,
    categorical: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Log:
    """A log from a frame or a file, read and encoded as a study's cohorts are.

    Rows without a reward are left out, with a warning.

    Args:
        arm: Its column, like `reward` and `probability`. The usual names need not be given.
        assume: For a log without probabilities. "uniform": every arm had the same chance.
            "frequencies": each had one fixed chance, which its share of the rows estimates.
        features: By default all other columns, but for an `id`, `version` and `cohort`.
    """
    columns = Columns.read(
        source, arm, reward, probability, assume, Dialect(encoding, decimal, sheet)
    )
    return columns.encoded(features, categorical)[0]


@dataclass(frozen=True)
class Columns:
    """A log's table, before its features are chosen. It holds only the rows with a reward."""

    table: Table
    #: The names of the columns that gave the arm, the reward and the probability.
    roles: dict[str, str]
    arm_names: list[str]
    arms: Integers
    rewards: Floats
    probabilities: Floats

    @staticmethod
    def read(
        source: Any,
        arm: str | None,
        reward: str | None,
        probability: str | None,
        assume: str | None,
        dialect: Dialect,
    ) -> Columns:
        given = {"arm": arm, "reward": reward, "probability": probability}
        if assume is not None:
            checks.choice("assume", assume, ASSUMPTIONS)
            if given.pop("probability") is not None:
                raise ValueError("name a column of probabilities or assume them, not both")
        landmarks = [
            name for role, own in given.items() for name in ([own] if own else _USUAL[role])
        ]
        table = read(source, landmarks, dialect)
        roles = {role: table.column(own or _usual(table, role)).name for role, own in given.items()}

        known = numbers(table, roles["reward"]).is_not_null()
        if not known.any():
            raise ValueError(f"{table.source} has no row with a reward in {roles['reward']!r}")
        if not known.all():
            warn(
                f"{table.source}: left out {(~known).sum():,} rows without a reward; the estimates "
                "assume that these are like the others"
            )
        table = table.keep(known)
        names, arms = _arms(table, roles["arm"])
        if assume is None:
            chances = _probabilities(table, roles["probability"])
        else:
            shares = np.bincount(arms) / len(arms)
            chances = (shares if assume == "frequencies" else np.full(len(names), 1 / len(names)))[
                arms
            ]
        return Columns(
            table, roles, names, arms, numbers(table, roles["reward"]).to_numpy(), chances
        )

    def feature_names(self, features: Iterable[str] | None) -> list[str]:
        used = set(map(key_of, self.roles.values()))
        if features is not None:
            names = names_of("features", features)
            if leaks := [name for name in names if key_of(name) in used]:
                raise ValueError(
                    f"{leaks[0]!r} is known only after the decision, so it cannot be a feature"
                )
            return names
        used |= {"id", *OWN_COLUMNS, *map(key_of, _USUAL["probability"])}
        if _is_export(self.table):
            used |= {key_of(self.table.names[0]), key_of(ELIGIBLE)}
        return [name for name in self.table.names if key_of(name) not in used]

    def encoded(
        self, features: Iterable[str] | None, categorical: Iterable[str], drop_leaks: bool = False
    ) -> tuple[Log, Encoding]:
        """Warns of the features that the arm predicts, which `drop_leaks` leaves out."""
        encoding = Encoding.learn(
            self.table, self.feature_names(features), names_of("categorical", categorical)
        )
        X, leaks = encoding.matrix(encoding.values(self.table), len(self.table)), set()
        owners = np.repeat(
            range(-1, len(encoding.features)), [1, *(f.width for f in encoding.features)]
        )
        # Arms that only some could have, and wrong probabilities, would look the same.
        if not (self.table.has(ELIGIBLE) or overdrawn_arm(self.arms, self.probabilities)):
            leaks = set(owners[predicted_by_arm(X, self.arms, self.probabilities)].tolist())
        if leaks:
            names = listing([encoding.features[i].name for i in sorted(leaks)])
            warn(
                f"{self.table.source}: the arm predicts {names}, which it cannot do for anything "
                "that was known before a random choice. An outcome among the features hides the "
                "arms' differences, so "
                + ("they are left out; " * drop_leaks or "leave them out: ")
                + "--features chooses the columns"
            )
        if leaks and drop_leaks:
            X = X[:, ~np.isin(owners, list(leaks))]
            encoding = Encoding([f for i, f in enumerate(encoding.features) if i not in leaks])
        return self.log(X), encoding

    def in_cohorts(self, log: Log) -> CohortLog:
        """A study's export names each row's cohort. Any other log is one cohort."""
        cohorts, available = np.zeros(len(log)), None
        if _is_export(self.table):
            cohorts = numbers(self.table, "cohort").fill_null(0).round().to_numpy()
            if self.table.has(ELIGIBLE):
                available = eligibility.read(self.table, ELIGIBLE, log.arm_names, strict=False)
                available[np.arange(len(log)), log.arms] = True
        columns = log.contexts, log.arms, log.rewards, log.probabilities, cohorts
        return CohortLog(*columns, log.arm_names, available=available)

    def log(self, contexts: Floats, arm_names: Sequence[str] | None = None) -> Log:
        """With `arm_names`, the arms are numbered as in that list."""
        arms = self.arms
        if arm_names is not None:
            places = {name.lower(): place for place, name in enumerate(arm_names)}
            arms = np.array([places.get(name.lower(), -1) for name in self.arm_names])[arms]
            column = self.table.column(self.roles["arm"])
            self.table.refuse(
                column, arms < 0, f"is none of the policy's arms, {listing(arm_names)}"
            )
        return Log(contexts, arms, self.rewards, self.probabilities, arm_names or self.arm_names)


def _is_export(table: Table) -> bool:
    return tuple(map(key_of, table.names[1:6])) == OWN_COLUMNS


def _usual(table: Table, role: str) -> str:
    found = [name for name in _USUAL[role] if table.has(name)]
    if len(found) == 1 or role in found:
        return found[0]
    if found:
        raise ValueError(
            f"{table.source}: each of {listing(found)} may be the {role}; choose with --{role}"
        )
    remedy = f"name it with --{role}"
    if role == "probability":
        remedy = (
            "the estimates need the chance that each logged arm had. Name its column with "
            "--probability or, if the arms were randomised with fixed chances, say --assume "
            "uniform or --assume frequencies"
        )
    raise ValueError(f"{table.source} has no {role} column among {listing(table.names)}; {remedy}")


def _arms(table: Table, name: str) -> tuple[list[str], Integers]:
    """The names, in numerical or else alphabetical order, and each row's position among them."""
    column = table.column(name)
    table.refuse(column, column.is_null(), "names no arm")
    doubtful = column.filter(column.str.to_lowercase().is_in(MISSING))
    if len(doubtful) and not _is_export(table):
        warn(
            f"{table.source}, column {name!r}: {doubtful[0]!r} counts as an arm; if it stands for "
            "a missing value, drop those rows"
        )
    labels = unescape(column).str.normalize("NFKC").str.replace(r"^(-?[0-9]+)[.,]0+$", "$1")
    frame = pl.DataFrame({"key": labels.str.to_lowercase(), "label": labels})
    order = pl.col("key").cast(pl.Float64, strict=False), "key"
    arms = (
        frame.sort("label", descending=True)
        .unique("key", keep="first")
        .sort(*order, nulls_last=True)
    )
    if len(arms) > MAX_MODELS:
        raise ValueError(f"{table.source}, column {name!r} has over {MAX_MODELS:,} arms")
    bare = arms["key"].str.replace_all(r"[\s_]+|[.,;:!]+$", "")
    if len(alike := bare.filter(bare.is_duplicated())):
        first, second = arms["label"].filter(bare == alike[0])[:2]
        warn(f"{table.source}, column {name!r}: {first!r} and {second!r} count as different arms")
    places = frame["key"].replace_strict(arms["key"], range(len(arms)), return_dtype=pl.Int64)
    return arms["label"].to_list(), places.to_numpy()


def _probabilities(table: Table, name: str) -> Floats:
    column, values = table.column(name), numbers(table, name)
    table.refuse(
        column,
        values.is_null(),
        "gives no probability, so its row cannot be weighted; fill it in or drop the row",
    )
    zero = "cannot be the chance of an arm that was chosen; log it unrounded, or drop the row"
    table.refuse(column, values < 1e-100, zero)
    table.refuse(
        column, values > 1 + 1e-9, "is above 1; give probabilities, not weights or percentages"
    )
    return values.to_numpy()
