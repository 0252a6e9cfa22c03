"""The campaigns of campaigns.py. Each is a function from a random generator to a `Campaign`.

A trial shows each person's outcome under one arm only. So a random forest for each arm, fitted to
the trial, stands for the truth, and no linear model is exactly right.
"""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from causaldata import social_insure, thornton_hiv
from sklearn.ensemble import RandomForestRegressor

from glbcore.experiments import digits
from glbcore.experiments._campaigns import Campaign, mailing, yes_or_no

Maker = Callable[[np.random.Generator], Campaign]


def _resampled(
    features: np.ndarray, rates: np.ndarray, count: int, rng: np.random.Generator
) -> Campaign:
    rows = rng.integers(0, len(rates), count)
    return yes_or_no(rng, features[rows], rates[rows])


def from_trial(people: pd.DataFrame, arms: pd.Series, outcomes: pd.Series, count: int) -> Maker:
    """The features stay in the units that they came in."""
    features, rates = pd.get_dummies(people).to_numpy(float), []
    for arm in arms.unique():
        given = (arms == arm).to_numpy()
        leaf = max(40, int(given.sum()) // 40)
        forest = RandomForestRegressor(100, min_samples_leaf=leaf, max_features=0.5, random_state=0)
        rates.append(forest.fit(features[given], outcomes[given]).predict(features))
    return partial(_resampled, features, np.column_stack(rates), count)


def in_money(make: Maker, orders: np.ndarray, rng: np.random.Generator) -> Campaign:
    """Each success is worth one of the `orders`."""
    campaign = make(rng)
    amounts = campaign.outcomes * rng.choice(orders, campaign.outcomes.shape)
    return Campaign(campaign.people, campaign.expected * orders.mean(), amounts, "amount")


def headlines(rng: np.random.Generator, arms: int = 5, spread: float = 0.3) -> Campaign:
    """No features, and about 1.5% of clicks."""
    rates = np.tile(0.015 * rng.lognormal(0, spread, arms), (30_000, 1))
    return yes_or_no(rng, np.empty((len(rates), 0)), rates)


def groups(rng: np.random.Generator) -> Campaign:
    """Six groups, each with its own best arm, and four features that mean nothing."""
    member = np.eye(6)[rng.integers(0, 6, 20_000)]
    return yes_or_no(rng, np.hstack([member, rng.normal(size=(20_000, 4))]), 0.1 + 0.1 * member)


def clear_winner(rng: np.random.Generator) -> Campaign:
    """Two arms, of which one is plainly better for everyone."""
    rates = np.tile(rng.permutation([0.10, 0.15]), (30_000, 1))
    return yes_or_no(rng, rng.normal(size=(30_000, 4)), rates)


def one_look(rng: np.random.Generator) -> Campaign:
    """The headlines, with a single chance to change course."""
    return headlines(rng)._replace(n_cohorts=2)


def handwriting(rng: np.random.Generator) -> Campaign:
    parts = zip(*digits().stream(int(rng.integers(2**31))), strict=True)
    people, outcomes, expected = map(np.concatenate, parts)
    return Campaign(people, expected, outcomes)


def shipped() -> dict[str, Maker]:
    """The two trials are Cai, de Janvry and Sadoulet's (2015) and Thornton's (2008)."""
    farmers = social_insure.load_pandas().data.dropna()
    traits = ["age", "agpop", "ricearea_2010", "disaster_prob", "male", "risk_averse", "literacy"]
    sessions = 2 * farmers["default"] + farmers["intensive"]
    tested = thornton_hiv.load_pandas().data.dropna(subset=["got", "tinc", "distvct", "age"])
    incentives = pd.Series(np.digitize(tested["tinc"], [0.01, 0.75, 1.5]))
    orders = np.random.default_rng(0).lognormal(4, 1, 1000)
    return {
        "mailing": mailing,
        "seasons": partial(mailing, drift=0.7),
        "revenue": partial(in_money, mailing, orders),
        "headlines": headlines,
        "groups": groups,
        "clear winner": clear_winner,
        "one look": one_look,
        "insurance": from_trial(farmers[traits], sessions, farmers["takeup_survey"], 10_000),
        "incentives": from_trial(tested[["distvct", "age"]], incentives, tested["got"], 10_000),
        "digits": handwriting,
    }


def hillstrom(path: Path) -> dict[str, Maker]:
    """From Kevin Hillstrom's e-mail trial (MineThatData, 2008), with its original columns."""
    trial = pd.read_csv(path)
    traits = ["recency", "history", "mens", "womens", "zip_code", "newbie", "channel"]
    if absent := {*traits, "segment", "visit", "conversion", "spend"} - set(trial.columns):
        raise SystemExit(f"{path} is not Hillstrom's file: it lacks {', '.join(sorted(absent))}")
    visits, conversions = (
        from_trial(trial[traits], trial["segment"], trial[outcome], 60_000)
        for outcome in ("visit", "conversion")
    )
    orders = trial["spend"][trial["spend"] > 0].to_numpy()
    return {
        "Hillstrom visits": visits,
        "Hillstrom conversions": conversions,
        "Hillstrom spend": partial(in_money, conversions, orders),
    }
