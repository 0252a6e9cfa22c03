"""Running policies against an environment."""

import inspect
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from .._support import checks, extras
from .._support.limits import MAX_HORIZON
from .._support.types import Floats, Integers
from ..policies import Policy
from ._environment import Environment, Rounds
from ._results import Result, Run, Simulation

Factory = Callable[..., Any]


def simulate(
    environment: Environment,
    policies: Mapping[str, Factory],
    seeds: int | Iterable[int] = 10,
    *,
    cohort: int = 1,
    known_kappa: bool = False,
    points: int = 200,
    n_jobs: int = -1,
    progress: bool | None = None,
) -> Simulation:
    """Run each policy once per seed. For one seed, all see the same arm sets and rewards.

    Args:
        policies: Names, each with a class or function that makes the policy. It is called with
            those of `environment.settings` and `seed` that it accepts and has not bound already,
            as `functools.partial` does. A policy of your own needs `select(arms)`, giving a
            `Decision` or an arm's position, and `update(id or position, reward)`; without
            `n_updates`, it is taken to change at every round.
        seeds: The seeds, or how many from 0 on.
        cohort: Rewards arrive only after each run of this many rounds.
        known_kappa: Tell the policies the run's true κ, as the paper does.
        points: The most rounds at which the regret curves are kept.
        n_jobs: The seeds run at once, through joblib; −1 for all cores. Results do not depend
            on it, nor on the joblib backend. 1 needs no joblib.
        progress: Show a bar. By default, on a terminal once a run has taken two seconds.
    """
    if not isinstance(environment, Environment):
        raise ValueError(f"environment is {environment!r}; give one like instance('logistic')")
    if (
        not isinstance(policies, Mapping)
        or not policies
        or not all(map(callable, policies.values()))
    ):
        raise ValueError(
            "policies must be a dict of names and functions that make a policy, such as "
            "{'mine': functools.partial(glbcore.RSGLinUCB, max_updates=20)}"
        )
    if not isinstance(seeds, Iterable):
        seeds = range(checks.integer("seeds", seeds, 1, 10**6))
    seeds = tuple(checks.integer("each seed", seed, 0, 2**63) for seed in seeds)
    if not seeds:
        raise ValueError("seeds is empty; give at least one")
    cohort = checks.integer("cohort", cohort, 1, MAX_HORIZON)
    horizon = environment.settings["horizon"]
    count = min(checks.integer("points", points, 1, MAX_HORIZON), horizon)
    marks = np.round(np.linspace(0, horizon, count + 1)[1:]).astype(np.int64)

    task = environment, dict(policies), marks, cohort, known_kappa
    total = len(seeds) * horizon
    runs = []
    with _bar(total, progress) as bar:
        if n_jobs == 1 or len(seeds) == 1:
            runs = [_run_seed(seed, *task, bar.update) for seed in seeds]
        else:
            for run in _in_parallel(seeds, task, n_jobs):
                runs.append(run)
                bar.update(horizon)
    results = {name: Result._of(marks, [run[name] for run in runs]) for name in policies}
    return Simulation(results, seeds)


def _in_parallel(seeds: tuple[int, ...], task: tuple[Any, ...], n_jobs: int) -> Iterator[Any]:
    joblib = extras.require("joblib", "experiments")
    jobs = (joblib.delayed(_run_seed)(seed, *task) for seed in seeds)
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    return joblib.Parallel(n_jobs, return_as="generator" if streams else "list")(jobs)


class _NoBar:
    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None: ...
    def update(self, rounds: int) -> None: ...


def _bar(total: int, progress: bool | None) -> Any:
    if progress is False:
        return _NoBar()
    try:
        tqdm = extras.require("tqdm", "experiments").tqdm
    except ModuleNotFoundError:
        if progress:
            raise
        return _NoBar()
    when = {} if progress else {"disable": None, "delay": 2}
    return tqdm(total=total, unit=" rounds", unit_scale=True, leave=False, **when)


def _run_seed(
    seed: int,
    environment: Environment,
    policies: dict[str, Factory],
    marks: Integers,
    cohort: int,
    known_kappa: bool,
    report: Callable[[int], object] | None = None,
) -> dict[str, Run]:
    settings = {**environment.settings, "seed": seed}
    if known_kappa:
        settings["kappa"] = environment.kappas(seed).kappa
    players = {name: _Player(_make(f, settings), marks, cohort) for name, f in policies.items()}
    for rounds in environment.stream(seed):
        gaps = rounds.means.max(axis=1, keepdims=True) - rounds.means
        for player in players.values():
            player.play(rounds, gaps)
        if report:
            report(len(gaps))
    return {name: player.result() for name, player in players.items()}


def _make(factory: Factory, settings: dict[str, Any]) -> Any:
    parameters = inspect.signature(factory).parameters
    takes_all = any(p.kind is p.VAR_KEYWORD for p in parameters.values())
    wanted = (settings if takes_all else parameters).keys() - getattr(factory, "keywords", {})
    return factory(**{name: value for name, value in settings.items() if name in wanted})


class _Player:
    """Plays one policy, and keeps its score."""

    def __init__(self, policy: Any, marks: Integers, cohort: int) -> None:
        self._policy, self._marks, self._cohort = policy, marks, cohort
        self._round, self._version = 0, getattr(policy, "n_updates", 0)
        self._regret = self._reward = self._seconds = 0.0
        self._curve: list[Floats] = []
        self._switches: list[Integers] = []
        self._waiting: list[tuple[Any, Any]] = []

    def play(self, rounds: Rounds, gaps: Floats) -> None:
        step = self._in_bulk if isinstance(self._policy, Policy) else self._one_by_one
        started = time.perf_counter()
        arms, versions = step(rounds)
        self._seconds += time.perf_counter() - started

        first, each = self._round, np.arange(len(arms))
        regret = self._regret + gaps[each, arms].cumsum()
        marks = self._marks[(self._marks > first) & (self._marks <= first + len(arms))]
        self._curve.append(regret[marks - first - 1])
        self._switches.append(first + np.flatnonzero(np.diff(versions, prepend=self._version)))
        self._reward += float(rounds.rewards[each, arms].sum())
        self._round, self._regret, self._version = first + len(arms), regret[-1], versions[-1]

    def result(self) -> Run:
        if self._round != self._marks[-1]:
            raise ValueError(f"the environment gave {self._round} rounds, not its horizon")
        curve, switches = np.concatenate(self._curve), np.concatenate(self._switches)
        return Run(curve, switches, self._reward / self._round, self._seconds)

    def _in_bulk(self, rounds: Rounds) -> tuple[Integers, Integers]:
        if self._cohort == 1:
            decisions = self._policy.run(rounds.arm_sets, rounds.rewards)
            return decisions.arms, decisions.versions
        parts, start = [], 0
        while start < len(rounds.rewards):
            stop = start + self._cohort - (self._round + start) % self._cohort
            made = self._policy.select_many(rounds.arm_sets[start:stop])
            self._waiting.append(
                (made.ids, rounds.rewards[start + np.arange(len(made)), made.arms])
            )
            if stop <= len(rounds.rewards):
                self._policy.update_many(*map(np.concatenate, zip(*self._waiting, strict=True)))
                self._waiting.clear()
            parts.append(made)
            start = stop
        return np.concatenate([p.arms for p in parts]), np.concatenate([p.versions for p in parts])

    def _one_by_one(self, rounds: Rounds) -> tuple[Integers, Integers]:
        count, size = rounds.rewards.shape
        arms, versions = np.empty(count, np.int64), np.empty(count, np.int64)
        for i, arm_set in enumerate(rounds.arm_sets):
            choice = self._policy.select(arm_set)
            arm = checks.integer("the selected arm", getattr(choice, "arm", choice), 0, size - 1)
            arms[i], versions[i] = arm, getattr(self._policy, "n_updates", self._round + i)
            self._waiting.append((getattr(choice, "id", choice), float(rounds.rewards[i, arm])))
            if len(self._waiting) == self._cohort:
                for id, reward in self._waiting:
                    self._policy.update(id, reward)
                self._waiting.clear()
        return arms, versions
