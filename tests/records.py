"""Small worlds of records, for the tests of `Bandit`."""

import numpy as np

import glbcore

ARMS = ["none", "voucher", "call"]
KINDS = ["bags", "books", "toys"]
#: Keywords for each policy, as it would be used and with bounded memory.
SETTINGS = {
    "cohort": {"policy": "CohortBandit"},
    "cohort-bounded": {"policy": glbcore.CohortBandit, "max_rows": 200},
    "rs": {"policy": "RSGLinUCB"},
    "rs-forgetting": {"policy": "RSGLinUCB", "half_life": 400, "max_rows": 300},
    "rs-budget": {"policy": "RSGLinUCB", "horizon": 3000, "max_updates": 12},
    "b": {"policy": "BGLinCB", "horizon": 3000, "n_batches": 6},
}


def people(rng, count):
    ages, plans = rng.integers(18, 80, count), rng.choice(["basic", "plus"], count)
    return [
        {"age": age, "plan": plan} for age, plan in zip(ages.tolist(), plans.tolist(), strict=True)
    ]


def rate(person, arm):
    """The young take a voucher, and the old a call."""
    return 0.7 if arm == ("voucher" if person["age"] < 49 else "call") else 0.2


def item(number):
    return {"kind": KINDS[number % 3], "price": 5.0 + number * 7 % 11}


def offer(rng, first=0, shown=5, among=12):
    return {f"sku-{i}": item(i) for i in (first + rng.choice(among, shown, replace=False)).tolist()}


def item_rate(person, name):
    """The young like toys and the old like books. Each fourth item is good in itself."""
    number = int(name[4:])
    suits = item(number)["kind"] == ("toys" if person["age"] < 49 else "books")
    return 1 / (1 + np.exp(1.5 - 1.5 * suits - 1.0 * (number % 4 == 0)))


def play(bandit, rng, count, first=lambda t: 0):
    """The choices, and their true rates."""
    choices, rates = [], []
    for t, person in enumerate(people(rng, count)):
        arms = None if bandit.arms else offer(rng, first(t))
        choices.append(choice := bandit.select(person, arms))
        rates.append((rate if bandit.arms else item_rate)(person, choice.arm))
        bandit.update(choice.id, int(rng.random() < rates[-1]))
    return choices, np.array(rates)


def trained(fixed, count=300, **keywords):
    bandit = glbcore.Bandit(ARMS if fixed else None, seed=1, **keywords)
    play(bandit, np.random.default_rng(0), count)
    return bandit
