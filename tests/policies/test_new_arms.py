import copy

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import glbcore
from helpers import OPEN_ENDED, bandit, chosen, make


def _people(rng, count):
    return np.column_stack([np.ones(count), rng.normal(size=(count, 2))])


@pytest.mark.parametrize("kind", OPEN_ENDED)
def test_a_new_arm_starts_from_what_the_arms_share(either, rng, kind):
    X, theta = _people(rng, 6000), np.array([-1.0, 1.5, 0.0])
    policy = make(kind, True, backend=either, **({"half_life": 1e4} if "drift" in kind else {}))
    policy.observe(X, rng.logistic(size=6000) < X @ theta, rng.integers(0, 6, 6000))
    old, updates = policy.freeze(), policy.n_updates
    assert (policy.add_arm(), policy.n_updates) == (6, updates + 1)
    assert_allclose(policy.theta[6], theta, atol=0.2)
    assert policy.freeze().probabilities_many(X[:200])[:, 6].mean() > 0.12
    assert len(old.probabilities(X[0])) == 6
    # It stays there through later fits, and through a file.
    policy = copy.deepcopy(policy)
    policy.observe(X, rng.logistic(size=6000) < X @ theta, rng.integers(0, 6, 6000))
    assert_allclose(policy.theta[6], theta, atol=0.2)


@pytest.mark.parametrize("kind", ["rs", "rs-fixed", "cohort", "cohort-bounded", "rs-drift"])
@pytest.mark.parametrize(("rate", "low", "high"), [(0.5, 0.8, 1), (0.02, 0, 0.1)])
def test_it_takes_over_only_if_it_is_better(rng, kind, rate, low, high):
    policy, rates = (
        make(kind, True, **({"half_life": 2000} if "drift" in kind else {})),
        np.r_[[0.15] * 5, 0.25, rate],
    )
    policy.run(_people(rng, 4000), rng.random((4000, 6)) < rates[:6])
    policy.add_arm()
    arms = policy.run(_people(rng, 4000), rng.random((4000, 7)) < rates).arms
    assert low <= (arms[2000:] == 6).mean() <= high


@pytest.mark.parametrize("kind", OPEN_ENDED)
@pytest.mark.filterwarnings("ignore:max_updates is nearly")
@pytest.mark.parametrize("rounds", [0, 2, 150])
def test_pending_decisions_and_copies_carry_on(either, rng, kind, rounds):
    X, rewards = bandit(rng, 250, k=8, per_arm=True)
    policy = make(kind, True, backend=either)
    policy.run(X[:rounds], rewards[:rounds, :6])
    early = policy.select_many(X[: min(rounds, 5)])
    assert [policy.add_arm(), policy.add_arm()] == [6, 7]
    twin = copy.deepcopy(policy)
    for each in policy, twin:
        each.update_many(early.ids, chosen(rewards, early))
    assert_array_equal(*(each.run(X[150:], rewards[150:]).arms for each in (policy, twin)))


def test_a_budget_that_is_nearly_spent_gives_a_warning(rng):
    policy = make("rs", True, max_updates=2)
    policy.observe(_people(rng, 6), np.ones(6), np.arange(6))
    with pytest.warns(RuntimeWarning, match="may hardly be tried"):
        policy.add_arm()


def test_refusals_change_nothing(rng):
    with pytest.raises(ValueError, match="add_arm needs n_arms"):
        make("cohort").add_arm()
    full = glbcore.CohortBandit(2, n_arms=2, min_probability=0.4)
    with pytest.raises(ValueError, match="no room for one more arm: min_probability"):
        full.add_arm()
    spent = make("rs", True, max_updates=0)
    with pytest.raises(ValueError, match="max_updates is used up"):
        spent.add_arm()
    assert (full.theta.shape, spent.theta.shape, spent.n_updates) == ((2, 2), (6, 3), 0)
