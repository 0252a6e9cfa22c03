"""The contests in which a trained rule only decides."""

import importlib
from functools import cache, partial
from typing import Any

import numpy as np

from .._model.rules import Bound
from .._support import randomness
from .._support.types import Floats
from ..policies import CohortBandit, FrozenRule, RSGLinUCB
from ..policies._internal import RuleView
from . import plain
from .contest import NUMPY, OURS, PRECISIONS, Contest, Load, Sides, same_decisions


def _people(rng: np.random.Generator, count: int, dim: int) -> Floats:
    return np.insert(rng.normal(size=(count, dim - 1)), 0, 1.0, axis=1)


@cache
def _trained(cls: Any, k: int | None, dim: int, rows: int) -> tuple[FrozenRule, Bound]:
    """From logged rows in which x·θ has a standard deviation of about 1."""
    rng = np.random.default_rng(0)
    X, theta = _people(rng, rows, dim), rng.normal(size=(k or 1, dim)) / dim**0.5
    arms = rng.integers(0, k or 1, rows)
    rewards = rng.logistic(size=rows) < np.einsum("ij,ij->i", X, theta[arms])
    # Learning the prior of a very wide model would take longer than the contest.
    policy = cls(dim, n_arms=k, seed=0, backend="native", **({"ridge": dim} if dim > 256 else {}))
    policy.observe(X, rewards, arms if k else None)
    frozen = policy.freeze()
    bound = RuleView(frozen).rule.ucb or RuleView(frozen).rule.maillard
    assert bound is not None
    return frozen, bound


def per_arm(
    cls: Any, k: int, dim: int, dtype: Any = np.float64, target: float = 1, rows: int = 20_000
) -> Contest:
    count = min(50_000, 256 + 300_000_000 // (k * dim**2))

    def sides() -> Sides:
        frozen, bound = _trained(cls, k, dim, rows)
        X, ids = _people(np.random.default_rng(1), count, dim).astype(dtype), np.arange(count)
        rival = plain.PerArmRule(bound, dtype)
        # NumPy is handed the draws, so that both sides can be compared.
        draws = np.array(
            [randomness.uniform(RuleView(frozen).problem.key, id) for id in range(count)]
        )
        theirs = (
            partial(rival.optimists, X) if cls is RSGLinUCB else lambda: rival.maillard(X, draws)[0]
        )
        return {OURS: lambda: frozen.select_many(X, ids=ids).arms, NUMPY: theirs}

    name = f"frozen {cls.__name__}.select_many, {k} models, d={dim}, {np.dtype(dtype)}"
    # A mean and a ceiling for each arm. The widths that are left vary with the rule.
    load = Load(4.0 * count * k * dim, count * dim * np.dtype(dtype).itemsize)
    return Contest(name, sides, count, target, same_decisions, lambda: load)


def one_context(k: int, dim: int) -> Contest:
    def sides() -> Sides:
        frozen, bound = _trained(RSGLinUCB, k, dim, 3000)
        people, theta = list(_people(np.random.default_rng(1), 50, dim)), bound.theta
        factors = (bound.factor * bound.width[:, None, None]).reshape(-1, dim)

        def optimist(x: Floats) -> int:
            whitened = (factors @ x).reshape(k, dim)
            return int((theta @ x + np.sqrt(np.einsum("kd,kd->k", whitened, whitened))).argmax())

        return {
            OURS: lambda: [frozen.select(x, id=0).arm for x in people],
            NUMPY: lambda: [optimist(x) for x in people],
        }

    return Contest(f"frozen RSGLinUCB.select, {k} models, d={dim}", sides, 50, 1, same_decisions)


def other_input(form: str, target: float, dim: int = 14) -> Contest:
    """One context in a list or a pandas Series, against the same in an array."""

    def sides() -> Sides:
        frozen = _trained(CohortBandit, 3, dim, 3000)[0]
        arrays = list(_people(np.random.default_rng(1), 500, dim))
        given = [x.tolist() for x in arrays]
        if form == "Series":
            names = [f"x{j}" for j in range(dim)]
            given = [importlib.import_module("pandas").Series(x, names) for x in arrays]
        return {
            OURS: lambda: [frozen.select(x, id=0).arm for x in given],
            "an array": lambda: [frozen.select(x, id=0).arm for x in arrays],
        }

    name, needs = f"frozen select on a {form}, 3 models, d={dim}", ("pandas",) * (form == "Series")
    return Contest(name, sides, 500, target, same_decisions, needs=needs)


def catalogue(k: int, dim: int, dtype: Any, target: float = 1, rows: int = 20_000) -> Contest:
    count = 1 + 100_000 // (k * dim**2)

    def sides() -> Sides:
        frozen, bound = _trained(RSGLinUCB, None, dim, rows)
        arms, rival = (
            _people(np.random.default_rng(1), k, dim).astype(dtype),
            plain.SharedRule(bound, dtype),
        )
        return {
            OURS: lambda: [frozen.select(arms, id=0).arm for _ in range(count)],
            NUMPY: lambda: [rival.optimist(arms) for _ in range(count)],
        }

    name = f"frozen RSGLinUCB.select, K={k:,}, d={dim}, {np.dtype(dtype)}"
    load = Load(4.0 * count * k * dim, count * k * dim * np.dtype(dtype).itemsize)
    return Contest(name, sides, count, target, same_decisions, lambda: load)


def targets() -> list[Contest]:
    shapes = (3, 19), (10, 65), (26, 17), (100, 32)
    contests = [
        per_arm(cls, *shape, target=2) for cls in (RSGLinUCB, CohortBandit) for shape in shapes
    ]
    contests = [other_input("list", 0.67), other_input("Series", 0.17), *contests]
    return contests + [catalogue(100_000, 64, dtype, 4) for dtype in PRECISIONS]


def sweep() -> list[Contest]:
    """On rules with little training, where few widths can be skipped."""
    models = (2, 2), (10, 8), (300, 4), (10, 65), (5, 256), (2, 2048)
    sets = (2, 2), (20, 5), (10_000, 2), (200, 16), (2, 256), (10_000, 256), (1_000, 2048)
    contests = [one_context(*shape) for shape in models]
    for dtype in PRECISIONS:
        contests += [per_arm(RSGLinUCB, *shape, dtype, rows=3000) for shape in models]
        contests += [per_arm(CohortBandit, *shape, dtype, rows=3000) for shape in models[:-1]]
        contests += [catalogue(*shape, dtype, rows=3000) for shape in sets]
    return contests
