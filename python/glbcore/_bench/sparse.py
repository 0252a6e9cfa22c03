"""The contests on one-hot codes."""

import importlib
from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from .._support.types import Floats
from ..kernels import fit_glm
from ..policies import CohortBandit
from . import solvers
from .contest import OURS, Contest, Sides, agree, same_decisions

#: The number of values of each categorical variable.
NARROW = 2, 3, 5, 10, 20, 30, 40, 100, 200, 400
WIDE = 2, 8, 20, 70, 300, 600, 3_000, 10_000, 20_000, 30_000
#: The share by which a rival's loss may exceed ours.
_EXCESS = 1e-6


def one_hot(n: int, sizes: Sequence[int], skew: float = 1.0) -> tuple[Any, Floats]:
    """Logistic data, in which a variable's k-th value has a chance in proportion to 1 / k^skew."""
    rng, columns = np.random.default_rng(0), []
    for first, size in zip(np.cumsum([0, *sizes[:-1]]), sizes, strict=True):
        chances = rng.permutation(np.arange(1.0, size + 1) ** -skew)
        columns.append((first + rng.choice(size, n, p=chances / chances.sum())).astype(np.int32))
    entries = np.column_stack(columns).ravel()
    arrays = np.ones(len(entries)), entries, np.arange(0, len(entries) + 1, len(sizes))
    X = importlib.import_module("scipy.sparse").csr_matrix(arrays, (n, sum(sizes)))
    z = X @ rng.normal(size=sum(sizes)) / len(sizes) ** 0.5 - 1
    return X, (rng.logistic(size=n) < z).astype(float)


def _loss(X: Any, y: Floats, theta: Floats) -> float:
    z = X @ theta
    return float((np.logaddexp(0, z) - y * z).sum() + theta @ theta / 2)


def fit(n: int, sizes: Sequence[int], skew: float, target: float) -> Contest:
    def sides() -> Sides:
        X, y = one_hot(n, sizes, skew)
        ours: Sides = {OURS: lambda: fit_glm(X, y, hessian=False).theta}
        enough = (1 + _EXCESS) * _loss(X, y, ours[OURS]())
        names = ["newton-cholesky"] * (sum(sizes) < 2000)
        models = solvers.scikit_learn(*names, "newton-cg", "lbfgs", "liblinear", "liblinear, dual")
        powers = np.arange(0, 10, 0.5)
        return ours | solvers.tuned(models, X, y, lambda t: _loss(X, y, t) <= enough, powers)

    def compare(*answers: Floats) -> str:
        ours, theirs = map(partial(_loss, *one_hot(n, sizes, skew)), answers)
        np.testing.assert_array_less(ours, theirs * (1 + 1e-12))
        return "equal loss"

    name = f"fit_glm, one-hot, {n:,} x {sum(sizes):,}, {'skewed' if skew else 'even'}, no Hessian"
    return Contest(name, sides, 1, target, compare, needs=("sklearn",))


def _policy_contests(n: int = 20_000, k: int = 3) -> list[Contest]:
    """Against the same rows in a dense array. Both forms share a fit's O(dim³) part."""
    data, arms = cache(partial(one_hot, n, (100,) * 10)), np.arange(n) % k

    def learnt(X: Any) -> CohortBandit:
        policy = CohortBandit(1000, n_arms=k, seed=0)
        policy.observe(X, data()[1], arms)
        return policy

    def forms() -> dict[str, Any]:
        return {OURS: data()[0], "dense rows": data()[0].toarray()}

    def observe() -> Sides:
        return {name: partial(lambda X: learnt(X).theta, X) for name, X in forms().items()}

    def select_many() -> Sides:
        choose = partial(learnt(data()[0]).freeze().select_many, ids=np.arange(n))
        return {name: partial(lambda X: choose(X).arms, X) for name, X in forms().items()}

    shape = f"one-hot, {n:,} x 1,000, {k} models"
    return [
        Contest(f"CohortBandit.observe, {shape}", observe, 1, 0, agree, needs=("scipy",)),
        Contest(
            f"frozen select_many, {shape}", select_many, n, 10, same_decisions, needs=("scipy",)
        ),
    ]


def targets() -> list[Contest]:
    """Equal variables with evenly spread values are the best case for scikit-learn's solvers."""
    return [
        fit(60_000, NARROW, 1, 2),
        fit(60_000, (81,) * 10, 0, 2),
        fit(150_000, WIDE, 1, 1.5),
        fit(150_000, (6_400,) * 10, 0, 1.5),
        *_policy_contests(),
    ]
