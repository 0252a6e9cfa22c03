import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from glbcore.experiments import INSTANCES, GLMEnvironment, LabelledData, digits, instance
from helpers import LINKS


def _whole(environment, seed):
    return [np.concatenate(column) for column in zip(*environment.stream(seed), strict=True)]


@pytest.mark.parametrize("name", INSTANCES)
def test_instances_are_their_stated_models(name):
    environment = instance(name, horizon=2500)
    arm_sets, rewards, means = _whole(environment, 3)
    theta = environment.theta(3)
    _, _, mean, slope = LINKS[environment.settings["link"]]
    z = arm_sets @ theta.T
    assert len(arm_sets) == 2500
    assert np.linalg.norm(arm_sets, axis=-1).max() <= 1
    assert np.linalg.norm(theta) <= environment.settings["param_norm"] * (1 + 1e-12)
    assert_allclose(means, mean(z))
    assert rewards.mean() == pytest.approx(means.mean(), abs=0.03)
    assert (arm_sets[0] == arm_sets[-1]).all() == (name in ("fixed", "rare"))
    best = slope(z.max(axis=1))
    assert_allclose(environment.kappas(3), [1 / slope(z).min(), 1 / best.max(), 1 / best.mean()])


def test_arms_are_uniform_in_the_ball():
    arms = _whole(instance("logistic", horizon=500), 0)[0].reshape(-1, 5)
    assert stats.kstest(np.linalg.norm(arms, axis=1) ** 5, "uniform").pvalue > 0.01
    assert_allclose(np.cov(arms.T), np.eye(5) / 7, atol=0.006)


def test_a_shorter_horizon_is_a_prefix_and_seeds_differ():
    short, long = (_whole(instance("logistic", horizon=t), 1) for t in (1200, 2100))
    for a, b in zip(short, long, strict=True):
        assert_array_equal(a, b[:1200])
    assert not np.array_equal(short[0], _whole(instance("logistic", horizon=1200), 2)[0])


def test_an_endless_horizon_streams():
    assert len(next(instance("wide", horizon=10**12).stream(0)).rewards) <= 1000


@pytest.mark.parametrize("name", LINKS)
def test_rewards_have_the_links_mean(name):
    link, _, mean, _ = LINKS[name]
    environment = GLMEnvironment(
        lambda rng, rounds: np.ones((len(rounds), 2, 1)) * [[1], [-1]],
        dim=1,
        horizon=20_000,
        param_norm=1,
        theta=[0.7],
        link=link,
    )
    rewards = _whole(environment, 0)[1]
    error = np.abs(rewards.mean(axis=0) - mean(np.array([0.7, -0.7])))
    assert (error < 4 * stats.sem(rewards)).all()


def test_labelled_data_is_one_shuffled_pass():
    environment = LabelledData(np.arange(6)[:, None], list("bacabc"))
    contexts, rewards, _ = _whole(environment, 0)
    assert sorted(contexts[:, 0]) == list(range(6)) != contexts[:, 0].tolist()
    assert list(environment.labels[rewards.argmax(axis=1)]) == [
        "bacabc"[int(i)] for i in contexts[:, 0]
    ]
    assert digits().settings == {"dim": 65, "horizon": 1797, "n_arms": 10}
