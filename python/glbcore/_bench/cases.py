"""The contests of policies that learn, and the list of all contests."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from .._support.text import table
from .._support.types import Floats
from ..experiments import Rounds, digits, instance
from ..policies import GLMUCB, GLOC, BGLinCB, ECOLog, RSGLinUCB
from . import algebra, plain, serving
from .contest import (
    HEADER,
    OURS,
    Contest,
    Load,
    Sides,
    backends,
    fastest,
    one_thread,
    same_decisions,
)


def rounds_of(environment: Any, seed: int = 0) -> Rounds:
    return Rounds(*map(np.concatenate, zip(*environment.stream(seed), strict=True)))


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


def _policy(cls: Any, n: int, k: int, dim: int, target: float = 1) -> Contest:
    def sides() -> Sides:
        rounds = rounds_of(instance("logistic", horizon=n, arms=k, dim=dim))
        make = partial(cls, dim, horizon=n, param_norm=5, seed=0)
        return backends(lambda name: make(backend=name).run(rounds.arm_sets, rounds.rewards).arms)

    name = f"{cls.__name__}.run, {n:,} rounds, K={k:,}, d={dim}"
    return Contest(name, sides, n, target, same_decisions)


def _rs_glinucb(bulk: bool) -> Contest:
    """With default settings. The NumPy loop cannot learn its prior, so it is told the true S."""
    rounds = cache(lambda: rounds_of(instance("logistic")))

    def sides() -> Sides:
        lists = list(rounds().arm_sets), rounds().rewards.tolist()
        make = partial(RSGLinUCB, 5, seed=0, backend="native")
        return {
            OURS: lambda: make().run(*rounds()[:2]).arms if bulk else loop(make(), *lists),
            "plain NumPy": partial(_plain_loop, *lists),
        }

    name = f"RSGLinUCB.{'run' if bulk else 'select + update'} on logistic, with refits"
    load = partial(rounds_load, 20_000, 20, 5)
    return Contest(
        name, sides, 20_000, 0 if bulk else 10, lambda *a: _both_learn(rounds(), *a), load
    )


def rounds_load(rounds: int, k: int, dim: int) -> Load:
    """Scoring each arm, and no refit."""
    return Load(rounds * k * dim * (dim + 3), 8 * rounds * k * dim)


def _both_learn(rounds: Rounds, ours: Any, theirs: Any) -> str:
    """For different algorithms."""
    gaps = rounds.means.max(axis=1, keepdims=True) - rounds.means
    first, second = (gaps[np.arange(len(gaps)), arms].sum() for arms in (ours, theirs))
    np.testing.assert_array_less([first, second], gaps.mean(axis=1).sum())
    return f"regret {first:,.0f} against {second:,.0f}"


def _race(
    name: str,
    environment: Callable[[], Any],
    makers: Callable[[Any], dict[str, Any]],
    target: float,
) -> Contest:
    """`makers` gives, for the environment, a function that makes each side's policy."""
    rounds = cache(lambda: rounds_of(environment()))

    def run(make: Any) -> Any:
        return make(seed=0).run(rounds().arm_sets, rounds().rewards).arms

    def sides() -> Sides:
        return {side: partial(run, make) for side, make in makers(environment()).items()}

    def load() -> Load:
        (count, k), dim = rounds().rewards.shape, rounds().arm_sets.shape[-1]
        return rounds_load(count, k, dim)._replace(bytes_read=rounds().arm_sets.nbytes)

    return Contest(name, sides, 1, target, lambda *arms: _both_learn(rounds(), *arms), load)


def _learnt_prior(name: str) -> Contest:
    def makers(environment: Any) -> dict[str, Any]:
        make = partial(RSGLinUCB, **environment.settings)
        fixed = make if name == "logistic" else partial(make, ridge=1)
        return {OURS: partial(make, param_norm=None), "a fixed prior": fixed}

    environment = digits if name == "digits" else partial(instance, name)
    return _race(f"RSGLinUCB.run on {name}, learning its prior", environment, makers, 0.6)


def targets() -> list[Contest]:
    return [
        _rs_glinucb(bulk=True),
        _rs_glinucb(bulk=False),
        *serving.targets(),
        *[_learnt_prior(name) for name in ("logistic", "digits")],
        *algebra.targets(),
        _policy(BGLinCB, 20_000, 20, 5, 20),
    ]


def sweep() -> list[Contest]:
    """Every kernel and policy over the sizes, with fewer rounds or sets where each costs more."""
    contests = algebra.sweep() + serving.sweep()
    for k, d in algebra.SHAPES[:-1]:
        contests.append(_policy(BGLinCB, min(200, 3 + 50_000 // (k * d)), k, d))
    for cls in RSGLinUCB, ECOLog, GLOC, GLMUCB:
        contests += [
            _policy(cls, min(200, 3 + 5_000_000 // (k * d)), k, d) for k, d in algebra.SHAPES
        ]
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
            rows.append(contest.row(fastest(sides, 2.0), notes)[:-2])
    yield table(HEADER[:-2], rows, left=2)
