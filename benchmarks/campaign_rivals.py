"""Other people's ways to run a campaign. Each learns after a cohort, and starts with an even split.

They are given standardised features and outcomes of about size 1, as a careful user would.
"""

import itertools
from collections.abc import Callable

import numpy as np
import vowpalwabbit
from mabwiser.mab import MAB, LearningPolicy

from glbcore.experiments._campaigns import Campaign, even_split


def _standardised(campaign: Campaign) -> tuple[np.ndarray, np.ndarray]:
    rest, first = campaign.people[:, 1:], campaign.outcomes[campaign.cohorts[0]]
    people = (rest - rest.mean(axis=0)) / np.maximum(rest.std(axis=0), 1e-9)
    return np.insert(people, 0, 1.0, axis=1), campaign.outcomes / first[first > 0].mean()


def _in_turn(campaign: Campaign, seed: int, next_arms: Callable[..., np.ndarray]) -> np.ndarray:
    """`next_arms(last, arms, rows)` learns from the cohort `last`, and decides `rows`."""
    arms, cohorts = even_split(campaign, seed), campaign.cohorts
    for last, rows in itertools.pairwise(cohorts):
        arms[rows] = next_arms(last, arms[last], rows)
    return arms


def thompson(campaign: Campaign, seed: int) -> np.ndarray:
    """Batched Thompson sampling on the arms' means: Beta posteriors, or normal ones for amounts."""
    rng, k = np.random.default_rng([seed, 2]), campaign.n_arms
    moments = np.zeros((3, k))

    def next_arms(last: np.ndarray, arms: np.ndarray, rows: np.ndarray) -> np.ndarray:
        moments[:] += [np.bincount(arms, campaign.outcomes[last, arms] ** p, k) for p in range(3)]
        counts, totals, squares = moments
        if campaign.link == "logistic":
            return rng.beta(1 + totals, 1 + counts - totals, (len(rows), k)).argmax(axis=1)
        variance = squares.sum() / counts.sum() - (totals.sum() / counts.sum()) ** 2
        return rng.normal(totals / counts, np.sqrt(variance / counts), (len(rows), k)).argmax(
            axis=1
        )

    return _in_turn(campaign, seed, next_arms)


def mabwiser(setting: object, campaign: Campaign, seed: int) -> np.ndarray:
    people, outcomes = _standardised(campaign)
    bandit = MAB(list(range(campaign.n_arms)), setting, seed=seed)

    def next_arms(last: np.ndarray, arms: np.ndarray, rows: np.ndarray) -> np.ndarray:
        bandit.partial_fit(arms, outcomes[last, arms], people[last])
        return np.array(bandit.predict(people[rows]))

    return _in_turn(campaign, seed, next_arms)


def vowpal_wabbit(setting: str, campaign: Campaign, seed: int) -> np.ndarray:
    (people, outcomes), k = _standardised(campaign), campaign.n_arms
    workspace = vowpalwabbit.Workspace(f"--cb_explore_adf -q sa --quiet {setting}")
    names = [f"|a arm{arm}" for arm in range(k)]
    form = "shared |s " + " ".join(f"x{j}:%.3f" for j in range(1, people.shape[1]))
    lines = [form % tuple(row) for row in people[:, 1:].tolist()]
    chances, rng = np.full((len(people), k), 1 / k), np.random.default_rng([seed, 2])

    def next_arms(last: np.ndarray, arms: np.ndarray, rows: np.ndarray) -> np.ndarray:
        for row, arm in zip(last.tolist(), arms.tolist(), strict=True):
            played = f"0:{-outcomes[row, arm]}:{chances[row, arm]} {names[arm]}"
            workspace.learn([lines[row], *names[:arm], played, *names[arm + 1 :]])
        chances[rows] = [workspace.predict([lines[row], *names]) for row in rows]
        totals = chances[rows].cumsum(axis=1)
        return (totals < rng.random((len(rows), 1)) * totals[:, -1:]).sum(axis=1)

    return _in_turn(campaign, seed, next_arms)


MABWISER_GRID = [
    *(LearningPolicy.LinUCB(alpha, ridge) for alpha in (0.05, 0.2, 0.8) for ridge in (1, 100)),
    *(LearningPolicy.LinTS(alpha, ridge) for alpha in (0.02, 0.08, 0.3) for ridge in (1, 100)),
]
VOWPAL_WABBIT_GRID = [
    f"{exploration} -l {rate}"
    for exploration in (
        "--epsilon 0.05",
        "--squarecb --gamma_scale 3",
        "--squarecb --gamma_scale 100",
    )
    for rate in (0.002, 0.02, 0.2)
]
