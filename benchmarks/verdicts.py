"""How often a study names the best arm, how often a wrong one, and at what regret.

    python benchmarks/verdicts.py [--runs N] [--aims A,B] [--worlds A,B] [--keep FILE]

Each run is a real `Study` with default settings, in a temporary file. Where the arms are equal, its
status is read after every cohort, and any winner is wrong. A run takes a second or two, so
`--keep` saves each as it ends, and takes up those that the file already has.
"""

import argparse
import itertools
import json
import tempfile
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import polars as pl

from glbcore import Study
from glbcore._support.text import table


class World(NamedTuple):
    rates: tuple[float, ...]
    people: int
    cohorts: int = 10
    #: The rates are multiplied by a factor that rises from 1 to this.
    rise: float = 1.0
    #: Each success is then worth a lognormal amount, whose logarithm has this standard deviation.
    spread: float = 0.0


WORLDS = {
    "mailing": World((0.08, 0.16, 0.12), 20_000, 5),
    "visit": World((0.106, 0.183, 0.151), 30_000),
    "conversion": World((0.0057, 0.0125, 0.0088), 60_000),
    "pair": World((0.05, 0.06), 30_000),
    "eight": World((0.04, 0.05, 0.06, 0.07, 0.08, 0.085, 0.09, 0.1), 40_000),
    "equal": World((0.1, 0.1, 0.1), 5000),
    # Two arms are the hardest case, since a wrong winner has only one rival to beat.
    "rising": World((0.04, 0.04), 5000, rise=8),
    "rare": World((0.004, 0.004), 10_000),
    "amounts": World((0.1, 0.1), 5000, spread=1.2),
}


def one_run(name: str, aim: str, seed: int) -> dict:
    world, rng = WORLDS[name], np.random.default_rng([seed, len(name)])
    rates, size = np.array(world.rates), world.people // world.cohorts
    arms, factors = list("abcdefgh"[: len(rates)]), np.linspace(1, world.rise, world.cohorts)
    options = {"min_probability": 1 / len(arms)} if aim == "even" else {"aim": aim}
    link, named = "amount" if world.spread else "logistic", set()
    with tempfile.TemporaryDirectory() as folder:
        study = Study.create(Path(folder, "s.db"), arms, link=link, seed=seed, **options)
        for cohort, factor in enumerate(factors):
            given = study.assign(pl.DataFrame({"id": 1 + cohort * size + np.arange(size)}))
            chances = factor * given["arm"].replace_strict(arms, rates).to_numpy()
            amounts = rng.lognormal(-(world.spread**2) / 2, world.spread, size)
            study.record(given.select("id", reward=amounts * (rng.random(size) < chances)))
            if not np.ptp(rates) or cohort == world.cohorts - 1:
                named.add((status := study.status()).winner)
        best, second = np.argsort(-rates, kind="stable")[:2]
        lift = study.compare(arms[best], arms[second])

    right = arms[best] if np.ptp(rates) else None
    low, high = np.array([(arm.low, arm.high) for arm in status.arms]).T
    means = rates * factors.mean()
    square = np.exp(world.spread**2) * means - (np.outer(factors, rates) ** 2).mean(axis=0)
    even = 2 * 1.96 * np.sqrt(square * len(arms) / world.people)
    return {
        "run": [name, aim, seed],
        "regret": float((rates.max() - rates) @ [arm.assigned for arm in status.arms]),
        "right": right is not None and status.winner == right,
        "wrong": bool(named - {None, right}),
        "means covered": float(((low <= means) & (means <= high)).mean()),
        "lift covered": bool(lift.low <= rates[best] - rates[second] <= lift.high),
        "means' width": float(((high - low) / even).mean()),
        "lift's width": float((lift.high - lift.low) / np.hypot(even[best], even[second])),
    }


def summary(runs: list[dict]) -> list[str]:
    regrets, *others = np.array([list(run.values())[1:] for run in runs], float).T
    figures = zip(np.nanmean(others, axis=1), [".1%"] * 4 + [".2f"] * 2, strict=True)
    regret = f"{regrets.mean():.0f} ± {regrets.std() / np.sqrt(len(runs)):.0f}"
    return [str(len(runs)), regret, *itertools.starmap(format, figures)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=300, metavar="N")
    parser.add_argument("--aims", default="balanced,decide", help="also earn, or even")
    parser.add_argument("--worlds", default=",".join(WORLDS))
    parser.add_argument("--keep", type=Path, metavar="FILE")
    parser.add_argument("--jobs", type=int, default=-1, metavar="N")
    a = parser.parse_args()
    cells = list(itertools.product(a.worlds.split(","), a.aims.split(",")))
    kept = a.keep.read_text().splitlines() if a.keep and a.keep.exists() else []
    runs = {tuple(run["run"]): run for run in map(json.loads, kept)}
    due = [(*cell, seed) for seed in range(a.runs) for cell in cells if (*cell, seed) not in runs]
    for run in joblib.Parallel(a.jobs, return_as="generator")(
        joblib.delayed(one_run)(*each) for each in due
    ):
        runs[tuple(run["run"])] = run
        if a.keep:
            with a.keep.open("a") as stream:
                print(json.dumps(run), file=stream)
    found = {cell: [run for key, run in runs.items() if key[:2] == cell] for cell in cells}
    rows = [(*cell, *summary(some)) for cell, some in found.items() if some]
    print(table(("world", "aim", "runs", *list(next(iter(runs.values())))[1:]), rows, left=2))
    print("\nThe widths are over those of an even split.")


if __name__ == "__main__":
    main()
