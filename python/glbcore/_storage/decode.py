"""The reverse of `encode`. A checksum proves nothing about its writer, so all is checked."""

import math
from typing import Any

import numpy as np

from .._model.batches import Batch
from .._model.epoch import (
    NEVER,
    BatchEpoch,
    CohortEpoch,
    Epoch,
    LogDetTracker,
    Online,
    OnlineConstants,
    OnlineEpoch,
    Progress,
    SwitchingEpoch,
)
from .._model.links import Link, family_of
from .._model.periods import MAX_PERIODS, Periods
from .._model.prior import Learnt, Prior, Standardisation
from .._model.problem import Problem
from .._model.rules import Bound, Mixture, OutlierBounds, Rule
from .._support import checks
from .._support.limits import LEAST_FEATURE, MAX_ARMS, MAX_BATCHES, MAX_DIM, MAX_FEATURE, MAX_MODELS
from .arrays import HUGE, Arrays

_LARGEST_DISTANCE = 2 * MAX_FEATURE
_BLANK_CONSTANTS = OnlineConstants._make(math.nan for _ in OnlineConstants._fields)


class NeedsLink(Exception):
    """The file was saved with a link made of Python functions."""


def link_of(fields: dict[str, Any], given: Link | None) -> str | Link:
    if fields["name"] == "custom":
        if given is None:
            raise NeedsLink(fields["label"])
        return given
    if fields["name"] == "binomial":
        return Link.binomial(fields["trials"])
    if fields["name"] == "identity":
        return Link.identity(*fields["range"])
    return fields["name"]


def problem_of(fields: dict[str, Any], link: Link | None) -> Problem:
    n_arms = checks.integer("n_arms", fields["n_arms"], 0, MAX_MODELS)
    return Problem(
        checks.integer("dim", fields["dim"], 1, MAX_DIM),
        family_of(link_of(fields["link"], link)),
        n_arms,
        checks.real("floor", fields["floor"], 0, 1 / (n_arms or 1)),
        bool(fields["unit_ball"]),
        checks.integer("key", fields["key"], 0, 2**64 - 1),
    )


def names_of(names: Any, dim: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    is_text = isinstance(names, list) and all(isinstance(name, str) for name in names)
    if not (is_text and len(names) == len(set(names)) == dim):
        raise ValueError("the features' names are not one text for each")
    return tuple(names)


class Decoder:
    def __init__(self, problem: Problem, arrays: Arrays) -> None:
        self._problem, self._arrays = problem, arrays
        self._vectors = problem.blocks, problem.dim

    def rule(self, fields: dict[str, Any]) -> Rule:
        mixture = None
        if "mixture.weights" in self._arrays:
            weights = self._arrays.within("mixture.weights", ("stages",), 0, 1)
            if abs(weights.sum() - 1) > 1e-9:
                raise ValueError("the mixture's weights do not add up to one")
            exponent = checks.real("exponent", fields["exponent"], 0, 100)
            mixture = Mixture(weights, self._factor("mixture.factors", len(weights)), exponent)
        eliminations = checks.integer("filters", fields["filters"], 0, MAX_BATCHES)
        warm_up, ucb, maillard, scaling = (
            self._bound(name) if f"{name}.theta" in self._arrays else None
            for name in ("probe", "index", "gap", "scaling")
        )
        outliers = None
        if "strays.typical" in self._arrays:
            if not self._problem.n_arms:
                raise ValueError("a shared model cannot replace outliers")
            outliers = OutlierBounds(*self._typical_and_reach("strays"))
        return Rule(
            outliers=outliers,
            warm_up=warm_up,
            eliminations=tuple(self._bound(f"filter{i}") for i in range(eliminations)),
            ucb=ucb,
            on_mean=bool(fields["on_mean"]),
            maillard=maillard,
            scaling=scaling,
            scaling_cap=checks.real("scaling_cap", fields["scaling_cap"], 0, HUGE),
            mixture=mixture,
        )

    def epoch(self, kind: type[Epoch], fields: dict[str, Any], rule: Rule) -> Epoch:
        """Version 1 has no learnt prior, periods or opening."""
        deadline = NEVER if fields["deadline"] is None else fields["deadline"]
        common: dict[str, Any] = {
            "limits": Progress(*self._arrays.within("stint.limits", (3,), 0, math.inf)),
            "progress": Progress(*self._arrays.within("stint.progress", (3,), 0)),
            "deadline": checks.integer("deadline", deadline, 0, NEVER),
        }
        learnt = None if fields.get("learnt") is None else self.learnt(fields["learnt"])
        periods = None if fields.get("seasons") is None else _periods(fields["seasons"])
        if kind is BatchEpoch:
            sample = [self._sample()] if "sample.offsets" in self._arrays else []
            return BatchEpoch(rule, range(0), sample, learnt, periods, **common)
        if kind is CohortEpoch and periods:
            opening = checks.integer("opening", fields.get("opening", 0), 0, NEVER)
            return CohortEpoch(rule, periods, learnt, opening, **common)
        if kind is SwitchingEpoch and "tracker.factor" in self._arrays:
            fitted, centres = self._arrays.within("stint.fitted", self._vectors[:1], 0), None
            if "stint.centres" in self._arrays:
                centres = self._arrays.within("stint.centres", self._vectors, -1e60, 1e60)
            return SwitchingEpoch(rule, self._tracker(fields), fitted, learnt, centres, **common)
        if kind is OnlineEpoch and "online.matrix" in self._arrays:
            return OnlineEpoch(rule, self._online(), **common)
        raise ValueError("the learner's state is missing")

    def _tracker(self, fields: dict[str, Any]) -> LogDetTracker:
        return LogDetTracker(
            self._factor("tracker.factor"),
            self._arrays.within("tracker.theta", self._vectors),
            checks.real("tracker_scale", fields["tracker_scale"], 0, HUGE),
        )

    def _online(self) -> Online:
        """Its kind and constants are left blank, for the learner to fill in."""
        blocks, dim = self._vectors
        shapes = {"matrix": (blocks, dim, dim), "vectors": (blocks, 2, dim), "sums": (blocks, 3)}
        arrays = [self._arrays.within(f"online.{n}", s, -1e200, 1e200) for n, s in shapes.items()]
        _check_definite("online.matrix", arrays[0])
        return Online(-1, _BLANK_CONSTANTS, *arrays)

    def learnt(self, fields: dict[str, Any]) -> Learnt:
        dim = self._problem.dim
        standardisation = Standardisation(
            *self._typical_and_reach("units"),
            self._arrays.within("units.scale", (dim,), 0, _LARGEST_DISTANCE),
            self._arrays.within("units.intercept", (dim,), -1e60, 1e60),
        )
        if ((standardisation.scale > 0) & (standardisation.scale < LEAST_FEATURE)).any():
            raise ValueError("units.scale holds an impossible value")
        prior = Prior(
            self._arrays.within("prior.mean", (dim + 1,), -1e60, 1e60),
            self._arrays.within("prior.variance", (dim + 1,), 1e-100, 1e60),
            self._arrays.within("prior.owed", (dim + 1,), 0, 1e6),
            *(
                checks.real(name, fields[name], 1e-100, 1e100)
                for name in ("shared_variance", "season_variance", "dispersion")
            ),
        )
        return Learnt(
            standardisation,
            prior,
            *(checks.integer(n, fields[n], 0, NEVER) for n in ("rewards", "rows")),
        )

    def _typical_and_reach(self, name: str) -> tuple[Any, Any]:
        shape = (self._problem.dim,)
        typical = self._arrays.within(
            f"{name}.typical", shape, -_LARGEST_DISTANCE, _LARGEST_DISTANCE
        )
        return typical, self._arrays.within(f"{name}.reach", shape, 0)

    def _sample(self) -> Batch:
        problem = self._problem
        offsets = self._arrays.within("sample.offsets", ("n",), 0, NEVER, "i8")
        sizes = np.diff(offsets)
        smallest, largest = problem.n_arms or 1, problem.n_arms or MAX_ARMS
        if not len(sizes) or offsets[0] or sizes.min() < smallest or sizes.max() > largest:
            raise ValueError("the sampled arm sets have impossible sizes")
        available = self._arrays.within("sample.available", (int(offsets[-1]),), 0, 1, "u1").view(
            bool
        )
        if not np.logical_or.reduceat(available, offsets[:-1]).all():
            raise ValueError("a sampled arm set has no available arm")
        shape = len(sizes) if problem.n_arms else len(available), problem.dim
        return Batch(
            self._arrays.within("sample.features", shape, -MAX_FEATURE, MAX_FEATURE),
            offsets,
            available,
        )

    def _bound(self, name: str) -> Bound:
        # A baseline's width overflows at the largest κ and the smallest δ.
        widest = math.inf if name == "index" else 1e200
        width = self._arrays.within(f"{name}.width", self._vectors[:1], 0, widest)
        return Bound(
            self._arrays.within(f"{name}.theta", self._vectors),
            self._factor(f"{name}.factor"),
            width,
            self._factor(f"{name}.settled") if f"{name}.settled" in self._arrays else None,
        )

    def _factor(self, name: str, *stages: int) -> Any:
        factor = self._arrays.within(
            name, (*stages, *self._vectors, self._problem.dim), -1e101, 1e101
        )
        if np.triu(factor, 1).any() or not (factor.diagonal(axis1=-2, axis2=-1) > 0).all():
            raise ValueError(f"{name} is not lower triangular with a positive diagonal")
        return factor


def _periods(fields: dict[str, Any]) -> Periods:
    return Periods(_starts(fields["logged"]), _starts(fields["rounds"]))


def _starts(values: Any) -> tuple[int, ...]:
    starts = tuple(checks.integer("a period's start", value, 0, NEVER) for value in values)
    if not 1 <= len(starts) <= MAX_PERIODS or starts != tuple(sorted({0, *starts})):
        raise ValueError("the periods' starts do not rise from zero")
    return starts


def _check_definite(name: str, lower: Any) -> None:
    """That matrices given by their lower triangles are positive definite, but for rounding."""
    diagonal = lower.diagonal(axis1=-2, axis2=-1)
    if diagonal.min() > 1e-150:
        roots = np.sqrt(diagonal)
        if np.linalg.eigvalsh(lower / roots[..., None] / roots[..., None, :]).min() > -1e-6:
            return
    raise ValueError(f"{name} is not positive definite")
