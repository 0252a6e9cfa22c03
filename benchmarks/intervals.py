"""How often a study's intervals cover the truth: `python benchmarks/intervals.py [STUDIES]`.

Each simulated study has 5,000 people with three features, in ten cohorts, and the default floor.
The truth is the mean over those people. Differences are of the last arm and the first.
"""

import sys
from typing import NamedTuple

import joblib
import numpy as np
from scipy import special

from glbcore import BGLinCB, CohortBandit, RSGLinUCB
from glbcore._support.text import table
from glbcore.evaluation import CohortLog
from glbcore.evaluation._cohorts import scores_of
from glbcore.evaluation._findings import Findings
from glbcore.policies._internal import select_with_chances

PEOPLE, COHORTS = 5000, 10


class World(NamedTuple):
    base: float = -2.0
    lift: float = 0.5
    arms: int = 3
    drift: float = 0.0
    curved: bool = False
    link: str = "logistic"
    policy: type = CohortBandit
    even_share: float = 0.05
    looks: bool = False


WORLDS = {
    "Equal arms": World(lift=0, looks=True),
    "Equal arms at a rate of 1%": World(base=-4.7, lift=0),
    "A base rate that rises from 4% to 35%": World(drift=0.3),
    "A wrong model": World(curved=True),
    "Amounts, 85% of them zero": World(link="amount"),
    "Ten arms": World(arms=10),
    "RS-GLinUCB": World(policy=RSGLinUCB),
    "B-GLinCB, equal arms": World(lift=0, policy=BGLinCB),
    "Equal arms, a floor of 0.3/K": World(lift=0, even_share=0.3),
}


def one_study(world: World, seed: int) -> list[float]:
    rng, k = np.random.default_rng([seed, 9]), world.arms
    x, cohorts = rng.normal(size=(PEOPLE, 3)), np.arange(PEOPLE) * COHORTS // PEOPLE
    z = world.base + 0.5 * x[:, :1] + world.drift * (cohorts[:, None] - 4.5)
    z = z + world.lift * (np.linspace(0, 1, k) + 0.6 * x[:, 1:2] * np.linspace(-1, 1, k))
    if world.curved:
        z += np.column_stack([1.2 * (x[:, 0] ** 2 - 1), np.sin(3 * x[:, 1]), x[:, 0] * x[:, 2]])
    means = special.expit(z)
    outcomes = 1.0 * (rng.random(z.shape) < means)
    if world.link == "amount":
        means, outcomes = means * np.exp(3.5), outcomes * rng.lognormal(3, 1, z.shape)

    X, parts = np.insert(x, 0, 1, axis=1), []
    options = {"batch_sizes": np.bincount(cohorts)} if world.policy is BGLinCB else {}
    options |= {"link": world.link, "min_probability": world.even_share / k, "seed": seed}
    policy = world.policy(4, n_arms=k, **options)
    for rows in np.split(np.arange(PEOPLE), COHORTS):
        ids, arms, _, chances = select_with_chances(policy, X[rows], None)
        policy.update_many(ids, outcomes[rows, arms])
        parts.append((X[rows], arms, outcomes[rows, arms], chances, cohorts[rows]))

    def log(n_cohorts: int) -> CohortLog:
        return CohortLog(*map(np.concatenate, zip(*parts[:n_cohorts], strict=True)))

    whole, truth = log(COHORTS), means.mean(axis=0)
    difference, mean = whole.estimate(k - 1, 0), whole.estimate(0)
    figures = [
        difference.low <= truth[-1] - truth[0] <= difference.high,
        mean.low <= truth[0] <= mean.high,
    ]
    even = np.nan if world.lift else 2 * 1.96 * np.sqrt(2 * k * (means - means**2).mean() / PEOPLE)
    figures.append((difference.high - difference.low) / even)
    looks = (Findings(scores_of(log(n)), anytime=True).winner for n in range(1, COHORTS + 1))
    return [*figures, any(winner is not None for winner in looks) if world.looks else np.nan]


def main(studies: int = 1000) -> None:
    rows, forms = [], ("{:.1%}", "{:.1%}", "{:.2f}", "{:.1%}")
    for name, world in WORLDS.items():
        results = joblib.Parallel(-1)(joblib.delayed(one_study)(world, s) for s in range(studies))
        figures = zip(forms, np.mean(results, axis=0), strict=True)
        rows.append(
            (name, *("" if np.isnan(value) else form.format(value) for form, value in figures))
        )
        print(f"Finished {': '.join(rows[-1])}", file=sys.stderr)
    print(table(("", "difference", "mean", "width over an even split's", "false winners"), rows))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
