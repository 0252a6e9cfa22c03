"""`predict`: its means follow θ, and its intervals cover the truth."""

import pickle

import numpy as np
import pytest
from scipy.special import expit

import glbcore

MAKERS = {
    "cohort": lambda **keywords: glbcore.CohortBandit(**keywords),
    "rs": lambda **keywords: glbcore.RSGLinUCB(**keywords),
    "rs, fixed prior": lambda **keywords: glbcore.RSGLinUCB(param_norm=3, **keywords),
    "b": lambda **keywords: glbcore.BGLinCB(batch_sizes=[500] * 5, **keywords),
}


def _world(rng, per_arm, link):
    theta = np.r_[-1, 0.4 * rng.normal(size=4)] + 0.15 * rng.normal(size=(3, 5))

    def draw(n):
        x = rng.normal(size=(n, 5) if per_arm else (n, 3, 5))
        x[..., 0] = 1
        z = x @ (theta.T if per_arm else theta[0])
        means = expit(z) if link == "logistic" else np.exp(z)
        return x, means, rng.random(z.shape) < means if link == "logistic" else rng.poisson(means)

    return draw


def _played(name, per_arm, link, seed):
    draw = _world(np.random.default_rng(seed), per_arm, link)
    policy = MAKERS[name](dim=5, n_arms=3 if per_arm else None, link=link, seed=seed)
    for _ in range(4):
        x, _, rewards = draw(500)
        made = policy.select_many(x)
        policy.update_many(made.ids, rewards[np.arange(500), made.arms])
    return policy, draw


@pytest.mark.parametrize("link", ["logistic", "poisson"])
@pytest.mark.parametrize("per_arm", [True, False])
@pytest.mark.parametrize("name", MAKERS)
def test_intervals_cover_and_are_not_idle(name, per_arm, link):
    covered, scores = [], []
    # A shared model's errors all come from one θ, so its coverage varies more between seeds.
    for seed in range(20 if per_arm else 60):
        policy, draw = _played(name, per_arm, link, seed)
        x, means, _ = draw(100)
        mean, low, high = policy.predict(x)
        covered.append((low <= means) & (means <= high))
        scores.append((mean - means) / (high - low) * 2 * 1.96)
    assert np.mean(covered) >= 0.9
    assert np.std(scores) > 0.5


@pytest.mark.parametrize("per_arm", [True, False])
@pytest.mark.parametrize("name", ["rs", "rs, fixed prior"])
def test_pending_decisions_do_not_narrow_the_intervals(name, per_arm):
    policy, draw = _played(name, per_arm, "logistic", 0)
    x = draw(100)[0]
    before, version = policy.predict(x), policy.n_updates
    policy.select_many(draw(50_000)[0])
    assert policy.n_updates > version
    for after in policy.predict(x), pickle.loads(pickle.dumps(policy.freeze())).predict(x):
        assert np.mean(after.high - after.low) > 0.75 * np.mean(before.high - before.low)


@pytest.mark.parametrize("per_arm", [True, False])
@pytest.mark.parametrize("name", MAKERS)
def test_means_follow_theta_and_survive_saving(name, per_arm):
    policy, draw = _played(name, per_arm, "logistic", 0)
    x = draw(7)[0]
    many = policy.predict(x)
    np.testing.assert_allclose(many.mean, expit(x @ policy.theta.T))
    np.testing.assert_allclose(policy.predict(x[2].tolist()), np.array(many)[:, 2])
    for source in policy, policy.freeze():
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(source)).predict(x), many)
    assert (policy.predict(x, level=0.5).high < many.high).all()
    assert (policy.dim, policy.freeze().n_arms) == (5, 3 if per_arm else None)


def test_units_do_not_matter():
    rng = np.random.default_rng(0)
    x, _, rewards = _world(rng, True, "logistic")(2000)
    arms, results = rng.integers(3, size=2000), []
    for features in x, x * [1, 1e6, 1e-6, 1, 1] + [0, 0, 0, 1e6, 0]:
        policy = glbcore.CohortBandit(5, n_arms=3)
        policy.observe(features, rewards[np.arange(2000), arms], arms)
        results.append(policy.predict(features[:50]))
    np.testing.assert_allclose(*results, rtol=1e-3)


@pytest.mark.parametrize("kind", [glbcore.GLOC, glbcore.GLMUCB, glbcore.ECOLog])
def test_baselines_give_their_own_bounds(kind):
    policy, arms = kind(2, param_norm=2, seed=0), np.eye(2)
    policy.run(np.tile(arms, (300, 1, 1)), np.random.default_rng(0).random((300, 2)) < [0.3, 0.7])
    mean, low, high = policy.predict(arms)
    np.testing.assert_allclose(mean, expit(policy.theta))
    assert (low <= [0.3, 0.7]).all()
    assert (high >= [0.3, 0.7]).all()


def test_bad_input():
    policy = glbcore.CohortBandit(2, n_arms=3)
    for arms, cause in (
        ([1, 2, 3], "has shape"),
        ([1, np.nan], "not finite"),
        ([[1], [1, 2]], "ragged"),
    ):
        with pytest.raises(ValueError, match=cause):
            policy.predict(arms)
    with pytest.raises(ValueError, match="level"):
        policy.predict([1, 2], level=95)
