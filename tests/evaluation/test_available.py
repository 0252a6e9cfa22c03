"""Logs whose arm sets differ in size, or whose arms were not always available."""

import pickle

import numpy as np
import pytest

import glbcore
from glbcore.evaluation import Log, doubly_robust, ips, replay, snips

THETA = np.array([1.5, -1.0, 0.5])


def mean(arms):
    return 1 / (1 + np.exp(-arms @ THETA))


@pytest.fixture(scope="module")
def ragged():
    """Uniform choices among 1 to 6 arms, and a rule that has learnt from other rows."""
    rng = np.random.default_rng(0)
    sizes = rng.integers(1, 7, 4000)
    sets, arms = [rng.normal(size=(size, 3)) for size in sizes], rng.integers(sizes)
    rewards = [rng.random() < mean(s[a]) for s, a in zip(sets, arms, strict=True)]
    policy, X = glbcore.RSGLinUCB(3, seed=0), rng.normal(size=(500, 3))
    policy.observe(X, rng.random(500) < mean(X))
    return sets, Log(sets, arms, rewards, 1 / sizes), policy.freeze()


@pytest.mark.parametrize("estimator", [ips, snips, doubly_robust])
def test_a_rule_gets_its_true_value(ragged, estimator):
    sets, log, rule = ragged
    chances = [rule.probabilities(arms) for arms in sets]
    truth = np.mean([p @ mean(arms) for p, arms in zip(chances, sets, strict=True)])
    found = estimator(log, rule)
    assert found.low < truth < found.high < found.low + 0.1
    assert estimator(log, chances).value == pytest.approx(found.value)


def test_the_logging_rule_gets_the_mean_reward(ragged):
    _, log, _ = ragged
    for part in log, log[100:900], pickle.loads(pickle.dumps(log)):
        assert ips(part, part.uniform()).value == pytest.approx(part.rewards.mean())


def test_predictions_may_be_as_ragged_as_the_sets(ragged):
    sets, log, rule = ragged
    padded = doubly_robust(log, rule, predictions=mean(log.contexts))
    assert doubly_robust(log, rule, predictions=list(map(mean, sets))) == padded


def test_replay_offers_only_what_was_available(ragged):
    found = replay(ragged[1], glbcore.RSGLinUCB(3, seed=1))
    assert found.supported
    assert found.effective_sample_size == pytest.approx(4000 / 6, rel=0.12)
    assert found.low > ragged[1].rewards.mean()


def test_a_mask_for_one_model_per_arm():
    rng = np.random.default_rng(1)
    available = np.column_stack([np.ones((3000, 2), bool), rng.random(3000) < 0.4])
    sizes = available.sum(axis=1)
    arms = rng.integers(sizes)
    rewards = rng.random(3000) < np.array([0.1, 0.3, 0.8])[arms]
    log = Log(np.ones((3000, 1)), arms, rewards, 1 / sizes, available=available)
    policy = glbcore.RSGLinUCB(1, n_arms=3, seed=0)
    policy.observe(log.contexts, rewards, arms)
    found = snips(log, policy)
    assert found.low < 0.4 * 0.8 + 0.6 * 0.3 < found.high
    with pytest.raises(ValueError, match=r"'2', which was not available.*log\[log.available"):
        ips(log, log.always(2))
    found = snips(log[log.available[:, 2]], log.always(2))
    assert found.low < 0.8 < found.high

    # Wrong chances are judged against the rows that had the arm, and not against all rows.
    wrong = np.where(arms == 2, 1 / 6, 1 / sizes)
    with pytest.warns(RuntimeWarning, match="sample ratio mismatch"):
        ips(Log(log.contexts, arms, rewards, wrong, available=available), log.always(0))


SETS = [np.eye(2), np.ones((3, 2))]


@pytest.mark.parametrize(
    ("sets", "arms", "available", "message"),
    [
        (SETS, [2, 0], None, r"arms\[0\] is 2, but contexts\[0\] has only 2 arms"),
        (SETS, [0, 1], [[1, 1], [1, 0, 1]], r"available\[1\] rules out the arm"),
        (SETS, [0, 1], [[1, 1, 1], [1, 1]], r"available\[0\] has shape \(3,\)"),
        ([np.eye(2), np.eye(3)], [0, 1], None, r"contexts\[1\] has shape \(3, 3\)"),
        ([np.eye(2), np.ones((0, 2))], [0, 0], None, r"contexts\[1\] is empty"),
        ([[1, 2], [1, 2, 3]], [0, 0], None, "contexts is ragged"),
        (np.eye(2), [0, 2], np.ones((2, 2)), r"arms\[1\] is 2"),
    ],
)
def test_bad_input(sets, arms, available, message):
    with pytest.raises(ValueError, match=message):
        Log(sets, arms, [0, 1], 0.5, available=available)
