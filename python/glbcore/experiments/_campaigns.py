"""Campaigns in cohorts, and the simple ways to run one that a bandit has to beat."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._model.families import NAMED
from .._support.types import Floats, Integers
from ..policies import BGLinCB, Policy

Generator = np.random.Generator


class Campaign(NamedTuple):
    """People in equal cohorts. A cohort's outcomes are known before the next one is assigned."""

    people: Floats  # (n, dim), with a constant
    #: What each person would give under each arm, on average and in fact.
    expected: Floats  # (n, K)
    outcomes: Floats  # (n, K)
    link: str = "logistic"
    n_cohorts: int = 10

    @property
    def n_arms(self) -> int:
        return self.expected.shape[1]

    @property
    def cohorts(self) -> list[Integers]:
        return np.array_split(np.arange(len(self.people)), self.n_cohorts)

    def regret(self, arms: Integers) -> float:
        """What is lost, on average, against giving everyone their best arm."""
        given = np.take_along_axis(self.expected, arms[:, None], axis=1)
        return float(self.expected.max(axis=1).sum() - given.sum())


#: Given a campaign and a seed, returns each person's arm.
Player = Callable[[Campaign, int], Integers]


def yes_or_no(rng: Generator, features: Floats, rates: Floats) -> Campaign:
    outcomes = (rng.random(rates.shape) < rates).astype(float)
    return Campaign(np.insert(features, 0, 1.0, axis=1), rates, outcomes)


def mailing(rng: Generator, count: int = 30_000, drift: float = 0.0) -> Campaign:
    """Four offers, with about 8% of replies. Most of what predicts a reply does so for all of them,
    but age and membership also matter to the choice. The features are in everyday units."""
    age, spent = rng.integers(18, 81, count), rng.lognormal(4.5, 1.0, count)
    member, region = rng.random(count) < 0.3, np.eye(4)[rng.integers(0, 4, count)]
    common = -2.7 + 0.4 * (np.log(spent) - 4.5) + 0.5 * member + region @ rng.normal(0, 0.2, 4)
    common += np.repeat(rng.normal(0, 1, 10), -(-count // 10))[:count] * drift
    traits = np.column_stack([np.ones(count), (age - 49) / 18, member - 0.3])
    own = traits @ (rng.normal(size=(3, 4)) * np.array([[0.2], [0.12], [0.25]]))
    features = np.column_stack([age, spent, member, region])
    return yes_or_no(rng, features, NAMED["logistic"].mean(common[:, None] + own))


def even_split(campaign: Campaign, seed: int) -> Integers:
    return np.random.default_rng(seed).permutation(len(campaign.people)) % campaign.n_arms


def ab_test(campaign: Campaign, seed: int, test_cohorts: int = 2) -> Integers:
    """An even split for the first cohorts, and the arm with the best mean from then on."""
    arms, tested = even_split(campaign, seed), np.concatenate(campaign.cohorts[:test_cohorts])
    totals = np.bincount(arms[tested], campaign.outcomes[tested, arms[tested]], campaign.n_arms)
    counts = np.bincount(arms[tested], minlength=campaign.n_arms)
    arms[len(tested) :] = (totals / np.maximum(counts, 1)).argmax()
    return arms


def play(cls: Callable[..., Policy], campaign: Campaign, seed: int) -> Integers:
    """One of our policies with its defaults. B-GLinCB's batches are the cohorts."""
    options: dict[str, Any] = {"n_arms": campaign.n_arms, "link": campaign.link, "seed": seed}
    if cls is BGLinCB:
        options["batch_sizes"] = list(map(len, campaign.cohorts))
    policy, arms = cls(campaign.people.shape[1], **options), []
    for rows in campaign.cohorts:
        decisions = policy.select_many(campaign.people[rows])
        policy.update_many(decisions.ids, campaign.outcomes[rows, decisions.arms])
        arms.append(decisions.arms)
    return np.concatenate(arms)
