"""What `Bandit`'s curves gain where the truth bends, and what they cost where it does not."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit

import campaign_data
import glbcore
from campaigns import regrets
from glbcore._support.text import table
from glbcore.experiments._campaigns import Campaign, ab_test, play, yes_or_no


def tenure(rng: np.random.Generator) -> Campaign:
    """A reminder suits customers of middling tenure, and a gift the newest and the oldest."""
    months, others = rng.exponential(24, 30_000), rng.normal(size=(30_000, 3))
    middling = np.exp(-(np.log(months / 17 + 0.01) ** 2))
    z = -2.6 + 0.3 * others[:, :1] + np.c_[0.2 + 0 * months, 0.7 * middling, 0.6 - 0.7 * middling]
    return yes_or_no(rng, np.c_[months, others], expit(z))


def calendar(rng: np.random.Generator) -> Campaign:
    """Each of three products has its season."""
    day, others = rng.integers(0, 365, 30_000), rng.normal(size=(30_000, 4))
    season = np.cos(2 * np.pi * (day[:, None] / 365 - rng.random() - np.arange(3) / 3))
    return yes_or_no(rng, np.c_[day, others], expit(-2.8 + 0.4 * season + 0.2 * others[:, :1]))


def bandit(campaign: Campaign, seed: int, **keywords) -> np.ndarray:
    policy = glbcore.Bandit(range(campaign.n_arms), link=campaign.link, seed=seed, **keywords)
    people, arms = pd.DataFrame(campaign.people[:, 1:]), []
    for rows in campaign.cohorts:
        arms.append((made := policy.select_many(people.iloc[rows])).arms)
        policy.update_many(made.ids, campaign.outcomes[rows, made.arms])
    return np.concatenate(arms)


PLAYERS = {
    "A/B": ab_test,
    "CohortBandit": partial(play, glbcore.CohortBandit),
    "Bandit, curves=()": partial(bandit, curves=()),
    "Bandit": bandit,
}

if __name__ == "__main__":
    rows = []
    for name, make in ({"tenure": tenure, "calendar": calendar} | campaign_data.shipped()).items():
        means = regrets(make, list(PLAYERS.values()), range(20)).mean(axis=0)
        rows.append((name, *(f"{mean:,.0f}" for mean in means), f"{means[3] / means[1]:.2f}"))
    print(table(("campaign", *PLAYERS, "over CohortBandit"), rows))
