import math
from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from glbcore import CohortBandit, kernels
from glbcore._model.periods import MAX_PERIODS
from glbcore.evaluation import Log, replay
from glbcore.experiments._campaigns import ab_test, mailing, play
from helpers import ball, bandit, chosen, make


def test_it_starts_with_the_g_optimal_design(backend, rng):
    arms = ball(rng, 9, 3)
    assert_allclose(
        make("cohort", backend=backend).probabilities(arms), kernels.g_optimal_design(arms).weights
    )
    assert_allclose(make("cohort", True, backend=backend).probabilities(arms[0]), 1 / 6)


@pytest.mark.parametrize(("per_arm", "k"), [(True, 6), (False, 6), (False, 450)])
def test_chances_follow_the_gaps_and_draws_follow_the_chances(backend, rng, per_arm, k):
    arm_sets, rewards = bandit(rng, 61, k, per_arm=per_arm)
    policy, available = make("cohort", per_arm, exploration=2, backend=backend), np.arange(k) != 2
    policy.run(arm_sets[:60], rewards[:60])
    bound, x = policy._epoch.rule.maillard, arm_sets[60]
    dense = (np.kron(np.eye(k), x) if per_arm else x)[available]
    covariance = sum(
        np.kron(np.diag(e), w.T @ w)
        for e, w in zip(np.eye(len(bound.factor)), bound.factor, strict=True)
    )
    differences = dense - dense[(dense @ policy.theta.ravel()).argmax()]
    variances = np.maximum((differences @ covariance * differences).sum(axis=1), 1e-99)
    weights = np.exp(
        -((differences @ policy.theta.ravel()) ** 2) / (2 * bound.width[0] ** 2 * variances)
    )
    expected = np.insert(weights / weights.sum(), 2, 0)
    assert_allclose(policy.probabilities(x, available), expected, atol=1e-12)

    made = policy.freeze().select_many([x] * 2000, [available] * 2000, ids=np.arange(2000))
    assert_allclose(made.probabilities, expected[made.arms])
    assert (stats.binom.sf(np.bincount(made.arms, minlength=k) - 1, 2000, expected) > 1e-5).all()


def test_each_of_ten_cohorts_has_one_rule(rng):
    (X, rewards), policy = bandit(rng, 3000, per_arm=True), make("cohort", True)
    for number, rows in enumerate(np.split(np.arange(3000), 10)):
        made = policy.select_many(X[rows])
        assert_array_equal(made.versions, number)
        policy.update_many(made.ids, chosen(rewards[rows], made))


def test_only_rewards_change_the_rule(rng):
    (X, rewards), policy = bandit(rng, 5000, per_arm=True), make("cohort", True)
    made = policy.select_many(X)
    assert not policy.refresh()
    policy.update_many(made.ids[:1000], chosen(rewards, made)[:1000])
    assert policy.select(X[0]).version == 1
    policy.update(1000, 1)
    policy.observe(X[:9], np.ones(9), np.zeros(9))
    assert policy.select(X[0]).version == 1
    assert (policy.refresh(), policy.refresh(), policy.n_updates) == (True, False, 2)
    policy.observe(X[:200], np.ones(200), np.zeros(200))
    assert policy.n_updates == 3


def test_prompt_rewards_cost_logarithmically_many_updates(rng):
    policy = CohortBandit(3, seed=0)
    versions = policy.run(*bandit(rng, 20_000)).versions
    assert versions[-1] - versions[1999] == pytest.approx(math.log(10) / math.log(1.1), abs=1)
    assert len(policy._epoch.periods.rounds) == MAX_PERIODS


def test_replay_does_not_force_an_update_for_every_row(rng, monkeypatch):
    (X, rewards), arms = bandit(rng, 3000, 2, per_arm=True), rng.integers(0, 2, 3000)
    freeze, rules = CohortBandit.freeze, []
    monkeypatch.setattr(CohortBandit, "freeze", lambda self: rules.append(1) or freeze(self))
    replay(Log(X, arms, rewards[np.arange(3000), arms], 0.5), CohortBandit(3, n_arms=2))
    assert 10 < len(rules) < 70


@pytest.mark.parametrize("logged", [False, True])
def test_a_rising_base_rate_does_not_pass_for_a_difference(rng, logged):
    """The worse arm is played mostly in the good period, so its plain mean is the higher."""
    policy = CohortBandit(1, n_arms=2, seed=0)
    for base, share in (0.1, 0.1), (0.5, 0.9):
        arms = 1 * (rng.random(5000) < share)
        rewards = rng.random(5000) < base - 0.04 * arms
        if logged:
            policy.observe(np.ones((5000, 1)), rewards, arms)
        else:
            policy.update_many(policy.select_many(np.ones((5000, 1)), np.eye(2)[arms]).ids, rewards)
    assert policy.theta[0] > policy.theta[1] + 0.1


def test_no_exploration_is_greedy_and_a_long_horizon_explores_more(rng):
    X, rewards = bandit(rng, 100, per_arm=True)

    def best_chances(**options):
        policy = CohortBandit(3, n_arms=6, seed=0, **options)
        policy.observe(X, rewards[:, 0], np.arange(100) % 6)
        return policy.freeze().probabilities_many(X).max(axis=1)

    assert_array_equal(best_chances(exploration=0), 1)
    assert (best_chances(horizon=10**6) < best_chances()).all()


def test_it_beats_an_ab_test():
    campaigns = [mailing(np.random.default_rng([seed, 7]), 10_000) for seed in range(20)]
    ours, theirs = (
        sum(c.regret(player(c, seed)) for seed, c in enumerate(campaigns))
        for player in (partial(play, CohortBandit), ab_test)
    )
    assert ours < 0.85 * theirs
