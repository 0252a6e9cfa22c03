"""The paper's evaluation, and what it leaves out."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from .._support import extras
from ..policies import GLMUCB, GLOC, BGLinCB, ECOLog, RSGLinUCB
from . import _figures
from ._environment import GLMEnvironment
from ._instances import instance
from ._simulate import Factory, simulate

_BASELINES: dict[str, dict[str, Factory]] = {
    "logistic": {"ECOLog": ECOLog, "GLOC": GLOC},
    "probit": {"GLM-UCB": GLMUCB, "GLOC": GLOC},
}
_PAPER = {"RS-GLinUCB (paper)": partial(RSGLinUCB, preset="paper")}
_PRACTICAL = {"RS-GLinUCB (practical)": RSGLinUCB}
# For the run-time panels: the baseline, and the two values of S.
_RACES = {"logistic": ("ECOLog", (2, 5)), "probit": ("GLOC", (2, 3))}
_FIRST_TUNING_SEED = 1000


@dataclass(frozen=True)
class _Effort:
    #: Horizons are divided by this.
    shrink: int = 1
    seeds: int = 10
    tuning_seeds: int = 4
    explorations: tuple[float, ...] = (1.0, 0.3, 0.1, 0.03, 0.01, 0.003, 0.001, 0.0003, 0.0)
    ridges: tuple[float, ...] = (0.1, 1.0, 10.0)
    budgets: tuple[int, ...] = (1, 2, 3, 4, 6, 9, 14, 20, 30)

    def instance(self, name: str, horizon: int | None = None, **changes: Any) -> GLMEnvironment:
        horizon = horizon or instance(name).settings["horizon"]
        return instance(name, horizon=horizon // self.shrink, **changes)


_QUICK = _Effort(10, 2, 1, (1.0, 0.03, 0.001), (1.0,), (1, 4, 20))


def reproduce(out: Path, quick: bool, say: Callable[[str], object]) -> None:
    pandas = extras.require("pandas", "experiments")
    for module in "matplotlib", "joblib":
        extras.require(module, "experiments")
    out.mkdir(parents=True, exist_ok=True)
    effort = _QUICK if quick else _Effort()
    run = partial(simulate, known_kappa=True, n_jobs=1 if quick else -1)

    parts: dict[str, list[Any]] = {"regret": [], "tuning": [], "updates": [], "runtime": []}
    for name, baselines in _BASELINES.items():
        environment = effort.instance(name)
        say(f"{name}: tuning the baselines")
        tuning = pandas.DataFrame(_tune(run, environment, baselines, effort))
        tuned = {
            f"{row.policy} (tuned)": partial(
                baselines[row.policy], exploration=row.exploration, ridge=row.ridge
            )
            for row in tuning[tuning.chosen].itertuples()
        }

        say(f"{name}: regret over {effort.seeds} seeds")
        batched = {"B-GLinCB (5 batches)": partial(BGLinCB, n_batches=5)}
        policies = _PAPER | baselines | _PRACTICAL | batched | tuned
        results = run(environment, policies, effort.seeds)
        say(f"{results}\n{name}: update budgets and run times\n")
        frames = {
            "regret": results.to_frame().drop(columns="seconds"),
            "tuning": tuning,
            "updates": pandas.DataFrame(_budgets(run, environment, effort)),
            "runtime": pandas.DataFrame(_race(run, name, effort)),
        }
        for key, frame in frames.items():
            frame.insert(0, "instance", name)
            parts[key].append(frame)

    tables = {key: pandas.concat(frames, ignore_index=True) for key, frames in parts.items()}
    for key, table in tables.items():
        table.to_csv(out / f"{key}.csv", index=False, float_format="%.6g")
    _figures.paper(tables["regret"], tables["runtime"]).savefig(out / "paper.png")
    _figures.beyond(tables["regret"], tables["updates"]).savefig(out / "beyond.png")
    say(f"Wrote paper.png, beyond.png and {', '.join(f'{key}.csv' for key in tables)} to {out}")


def _tune(
    run: Any, environment: GLMEnvironment, baselines: dict[str, Factory], effort: _Effort
) -> list[dict[str, Any]]:
    """A grid search, on other seeds than those reported."""
    grid = list(itertools.product(baselines, effort.explorations, effort.ridges))
    policies = {
        str(point): partial(baselines[point[0]], exploration=point[1], ridge=point[2])
        for point in grid
    }
    seeds = range(_FIRST_TUNING_SEED, _FIRST_TUNING_SEED + effort.tuning_seeds)
    results = run(environment, policies, seeds, points=1)
    regret = {point: results[str(point)].regret[-1] for point in grid}
    best = [min((p for p in grid if p[0] == name), key=regret.__getitem__) for name in baselines]
    return [
        {
            "policy": p[0],
            "exploration": p[1],
            "ridge": p[2],
            "regret": regret[p],
            "chosen": p in best,
        }
        for p in grid
    ]


def _budgets(run: Any, environment: GLMEnvironment, effort: _Effort) -> list[dict[str, Any]]:
    policies: dict[str, Factory] = {}
    for budget in effort.budgets:
        policies[f"RS-GLinUCB/{budget}"] = partial(RSGLinUCB, max_updates=budget)
        policies[f"B-GLinCB/{budget}"] = partial(BGLinCB, n_batches=budget + 1)
    return [
        {
            "policy": key.split("/")[0],
            "budget": int(key.split("/")[1]),
            "updates": result.updates.mean(),
            "regret": result.regret[-1],
            "standard_error": result.standard_error[-1],
        }
        for key, result in run(environment, policies, effort.seeds, points=1).items()
    ]


def _race(run: Any, name: str, effort: _Effort) -> list[dict[str, Any]]:
    baseline, norms = _RACES[name]
    policies = _PAPER | {baseline: _BASELINES[name][baseline]} | _PRACTICAL
    rows = []
    for norm in norms:
        environment = effort.instance(name, 20_000, param_norm=norm)
        kappa = sum(environment.kappas(seed).kappa for seed in range(effort.seeds)) / effort.seeds
        # One at a time, so that the runs do not slow each other.
        for policy, result in run(environment, policies, effort.seeds, points=1, n_jobs=1).items():
            rows.append(
                {
                    "param_norm": norm,
                    "kappa": kappa,
                    "policy": policy,
                    "rounds": result.rounds[-1],
                    "seconds": result.seconds.mean(),
                    "standard_error": result.seconds.std(ddof=1) / effort.seeds**0.5,
                }
            )
    return rows
