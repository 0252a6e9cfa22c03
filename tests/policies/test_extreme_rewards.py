"""A reward that is far from all others has a bounded pull on what a policy learns."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glbcore import BGLinCB, CohortBandit, Link, RSGLinUCB
from helpers import bandit, make

KINDS = {
    "rs": (RSGLinUCB, {}),
    "rs-fixed": (RSGLinUCB, {"ridge": 0.1}),
    "b": (BGLinCB, {"horizon": 10_000}),
    "cohort": (CohortBandit, {}),
}


def orders(rng, count=6000):
    """Arm 1 sells nearly twice as often as arm 0."""
    arms = np.arange(count) % 2
    return arms, (rng.random(count) < 0.08 + 0.07 * arms) * rng.lognormal(3.5, 0.5, count)


def taught(kind, arms, rewards, link="amount", parts=1, **options):
    cls, settings = KINDS[kind]
    policy = cls(1, n_arms=2, link=link, seed=0, **settings, **options)
    for rows in np.array_split(np.arange(len(arms)), parts):
        policy.observe(np.ones((len(rows), 1)), rewards[rows], arms[rows])
    policy.refresh()
    return policy


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("link", ["amount", Link.identity(0, 1e5)], ids=["amount", "identity"])
@pytest.mark.filterwarnings("ignore:.*correct or drop any that are mistakes")
def test_one_huge_order_counts_as_five_times_the_next(backend, rng, kind, link):
    arms, amounts = orders(rng)
    by_hand = amounts.copy()
    amounts[0], by_hand[0] = 75_000, 5 * amounts[1:].max()
    given = {"link": link, "backend": backend}
    policy = taught(kind, arms, amounts, **given)
    assert_allclose(policy.theta, taught(kind, arms, by_hand, cap_outliers=False, **given).theta)
    assert policy.theta.argmax() == 1
    assert policy._history.filled().rewards[0] == 75_000
    assert taught(kind, arms, amounts, cap_outliers=False, **given).theta.argmax() == 0


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.filterwarnings("ignore:.*correct or drop any that are mistakes")
def test_a_code_for_no_answer_is_not_a_count(rng, kind):
    arms = np.arange(2000) % 2
    visits = rng.poisson(2.0 + arms).astype(float)
    visits[:18:2] = 999
    assert_allclose(np.exp(taught(kind, arms, visits, "poisson").theta[:, 0]), [2, 3], atol=0.2)


@pytest.mark.parametrize("kind", ["rs", "rs-fixed", "cohort"])
@pytest.mark.parametrize("parts", [1, 12], ids=["one long log", "short logs"])
@pytest.mark.filterwarnings("ignore:.*correct or drop any that are mistakes")
def test_summarised_rows_are_capped_too(rng, kind, parts):
    arms, amounts = orders(rng)
    means = [amounts[arms == arm].mean() for arm in (0, 1)]
    amounts[100] = 75_000
    policy = taught(kind, arms, amounts, parts=parts, max_rows=1000)
    assert policy._history.filled().rewards.max() < 75_000
    assert_allclose(np.exp(policy.theta[:, 0]), means, rtol=0.2)
    plain = taught(kind, arms, amounts, parts=parts, max_rows=1000, cap_outliers=False)
    assert plain.theta.argmax() == 0


@pytest.mark.parametrize("kind", ["rs", "b", "cohort", "cohort-drift"])
@pytest.mark.parametrize("name", ["amount", "poisson"])
def test_clean_rewards_give_the_same_decisions(rng, kind, name):
    data = bandit(rng, 400, name=name)
    on, off = (make(kind, link=name, cap_outliers=cap).run(*data) for cap in (True, False))
    assert_array_equal(on.arms, off.arms)


def test_yes_or_no_rewards_are_not_searched(rng, monkeypatch):
    monkeypatch.delattr("glbcore._estimation.estimator.capped")
    assert make("cohort-drift").run(*bandit(rng, 200)).versions[-1] > 5
