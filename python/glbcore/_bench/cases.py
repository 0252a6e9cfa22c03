"""The contests between the native backend and NumPy."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .. import kernels
from .._support.text import table
from .._support.types import Floats
from ..experiments import Rounds, instance
from ..experiments._environment import ball, sphere
from ..policies import GLMUCB, GLOC, BGLinCB, ECOLog, RSGLinUCB
from . import plain
from .contest import HEADER, OURS, Contest, Sides, fastest, one_thread

_DIMS = 2, 5, 16, 64, 256
_SHAPES = (2, 2), (20, 5), (10_000, 2), (200, 16), (2, 256), (1_000, 64), (10_000, 256)


def rounds_of(environment: Any, seed: int = 0) -> Rounds:
    return Rounds(*map(np.concatenate, zip(*environment.stream(seed), strict=True)))


def regression(n: int, dim: int) -> tuple[Floats, Floats]:
    """Logistic data in which x·θ has a standard deviation of about 1.5."""
    rng = np.random.default_rng(0)
    X = ball(rng, n, dim)
    z = X @ sphere(rng, dim) * 1.5 * (dim + 2) ** 0.5
    return X, (rng.random(n) < 1 / (1 + np.exp(-z))).astype(float)


def loop(policy: Any, arm_sets: list[Floats], rewards: list[list[float]]) -> list[int]:
    chosen = []
    for arms, outcomes in zip(arm_sets, rewards, strict=True):
        decision = policy.select(arms)
        policy.update(decision.id, outcomes[decision.arm])
        chosen.append(decision.arm)
    return chosen


def _plain_loop(arm_sets: list[Floats], rewards: list[list[float]]) -> list[int]:
    policy, chosen = plain.RSGLinUCB(5, len(rewards), 5.0), []
    for arms, outcomes in zip(arm_sets, rewards, strict=True):
        arm = policy.select(arms)
        policy.update(arms[arm], outcomes[arm])
        chosen.append(arm)
    return chosen


def _same_decisions(ours: Any, theirs: Any) -> str:
    np.testing.assert_array_less(np.not_equal(ours, theirs).mean(), 0.002)  # Near-ties may differ.
    return ""


def _backends(job: Callable[[str], Any]) -> Sides:
    return {OURS: partial(job, "native"), "NumPy backend": partial(job, "numpy")}


def _design_matrices(job: Callable[[Any], Any], dim: int, X: Floats | None = None) -> Sides:
    """With rows to start from, the matrices are made once; without, anew for each call."""
    makers = _backends(lambda backend: kernels.DesignMatrix(dim, backend=backend))
    makers["plain NumPy"] = partial(plain.DesignMatrix, dim)
    if X is None:
        return {name: partial(lambda make: job(make()), make) for name, make in makers.items()}
    designs = {name: make() for name, make in makers.items()}
    for design in designs.values():
        design.add_many(X)
    return {name: partial(job, design) for name, design in designs.items()}


def _add(dim: int, target: float = 1) -> Contest:
    count = 200 if dim > 64 else 2000

    def job(rows: list[Floats], design: Any) -> float:
        for x in rows:
            design.add(x)
        return design.logdet

    def sides() -> Sides:
        return _design_matrices(partial(job, list(regression(count, dim)[0])), dim)

    return Contest(f"DesignMatrix.add, d={dim}", sides, count, target)


def _add_many(dim: int) -> Contest:
    def job(X: Floats, design: Any) -> float:
        design.add_many(X)
        return design.logdet

    def sides() -> Sides:
        return _design_matrices(partial(job, regression(2000, dim)[0]), dim)

    return Contest(f"DesignMatrix.add_many, 2,000 x {dim}", sides)


def _norms(k: int, dim: int, target: float = 1) -> Contest:
    count = 1 + 100_000 // (k * dim**2)

    def sides() -> Sides:
        arms = regression(k, dim)[0]
        return _design_matrices(
            lambda design: [design.norms(arms) for _ in range(count)][-1],
            dim,
            regression(500, dim)[0],
        )

    return Contest(f"DesignMatrix.norms, K={k:,}, d={dim}", sides, count, target)


def _fit(dim: int) -> Contest:
    def sides() -> Sides:
        X, y = regression(5000, dim)
        return _backends(lambda backend: kernels.fit_glm(X, y, backend=backend).theta)

    return Contest(f"fit_glm, 5,000 x {dim}", sides)


def _project(dim: int) -> Contest:
    def sides() -> Sides:
        X, y = regression(1000, dim)
        theta = kernels.fit_glm(X, y).theta
        radius = float(np.linalg.norm(theta)) / 2
        return _backends(lambda name: kernels.project(X, y, theta, radius, backend=name).theta)

    return Contest(f"project, 1,000 x {dim}", sides)


def _g_optimal(k: int, dim: int, target: float = 1) -> Contest:
    count = 1 + 5000 // (k * dim)

    def sides() -> Sides:
        sets = ball(np.random.default_rng(0), count, k, dim)
        return _backends(
            lambda name: [kernels.g_optimal_design(s, backend=name).weights for s in sets]
        )

    return Contest(f"g_optimal_design, K={k:,}, d={dim}", sides, count, target)


def _distributional(n: int, k: int, dim: int, target: float = 1) -> Contest:
    def sides() -> Sides:
        sets = ball(np.random.default_rng(0), n, k, dim)
        learn = partial(kernels.distributional_design, sets)
        return _backends(lambda backend: learn(backend=backend).probabilities(sets[0]))

    return Contest(f"distributional_design, {n:,} sets, K={k:,}, d={dim}", sides, 1, target)


def _policy(cls: Any, n: int, k: int, dim: int, target: float = 1) -> Contest:
    def sides() -> Sides:
        rounds = rounds_of(instance("logistic", horizon=n, arms=k, dim=dim))
        make = partial(cls, dim, horizon=n, param_norm=5, seed=0)
        return _backends(lambda name: make(backend=name).run(rounds.arm_sets, rounds.rewards).arms)

    name = f"{cls.__name__}.run, {n:,} rounds, K={k:,}, d={dim}"
    return Contest(name, sides, n, target, _same_decisions)


def _rs_glinucb(bulk: bool) -> Contest:
    def sides() -> Sides:
        rounds = rounds_of(instance("logistic"))
        lists = list(rounds.arm_sets), rounds.rewards.tolist()
        make = partial(RSGLinUCB, 5, param_norm=5, seed=0, backend="native")
        return {
            OURS: lambda: make().run(*rounds[:2]).arms if bulk else loop(make(), *lists),
            "plain NumPy": partial(_plain_loop, *lists),
        }

    name = f"RSGLinUCB.{'run' if bulk else 'select + update'} on logistic, with refits"
    return Contest(name, sides, 20_000, 25 if bulk else 8, _same_decisions)


def targets() -> list[Contest]:
    return [
        _rs_glinucb(bulk=True),
        _rs_glinucb(bulk=False),
        _add(5, 10),
        _add(64, 4),
        _norms(1000, 64, 1.5),
        _g_optimal(20, 5, 30),
        _distributional(5000, 20, 5, 20),
        _policy(BGLinCB, 20_000, 20, 5, 20),
    ]


def sweep() -> list[Contest]:
    """Every kernel and policy over the sizes, with fewer rounds or sets where each costs more."""
    contests = [make(dim) for make in (_add, _add_many, _fit, _project) for dim in _DIMS]
    contests += [make(*shape) for make in (_norms, _g_optimal) for shape in _SHAPES]
    # These two solve a G-optimal design for each set, which at the largest shape takes too long.
    for k, d in _SHAPES[:-1]:
        contests.append(_distributional(2 + 20_000 // (k * d * d), k, d))
        contests.append(_policy(BGLinCB, min(200, 3 + 50_000 // (k * d)), k, d))
    for cls in RSGLinUCB, ECOLog, GLOC, GLMUCB:
        contests += [_policy(cls, min(200, 3 + 5_000_000 // (k * d)), k, d) for k, d in _SHAPES]
    return contests


def report(whole_sweep: bool, only: str) -> Iterator[str]:
    contests = targets() + (sweep() if whole_sweep else [])
    contests = [contest for contest in contests if only.lower() in contest.name.lower()]
    if not contests:
        raise ValueError(f"no benchmark has {only!r} in its name")
    with one_thread() as description:
        yield f"{description}\nTiming {len(contests)} jobs; times are per call or per round."
        rows = []
        for contest in contests:
            sides = contest.sides()
            notes = contest.check(sides)
            rows.append(contest.row(fastest(sides, 2.0), notes)[:-1])
    yield table(HEADER[:-1], rows, left=2)
