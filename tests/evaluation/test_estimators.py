import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import expit

import glbcore
from glbcore.evaluation import Log, doubly_robust, ips, replay, snips


def _means(x, offset):
    return expit(offset + np.stack([2 * x, -2 * x, 0 * x], axis=-1))


def _target(x):
    return np.where(np.asarray(x)[..., None] > 0, [0.8, 0.1, 0.1], [0.0, 1.0, 0.0])


def _log(rng, n, offset=0.0, noise=None):
    """The logging policy leans towards the worse arm, so the plain mean is far off."""
    x = rng.uniform(-1, 1, n)
    chances = np.where(x[:, None] > 0, [0.2, 0.5, 0.3], [0.5, 0.2, 0.3])
    arms = (rng.random((n, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    means = _means(x, offset)[np.arange(n), arms]
    rewards = rng.random(n) < means if noise is None else rng.normal(means, noise)
    return Log(np.column_stack([np.ones(n), x]), arms, rewards, chances[np.arange(n), arms])


@pytest.mark.parametrize("estimator", [ips, snips, doubly_robust])
@pytest.mark.parametrize(
    ("offset", "noise", "confidence"),
    [(0, None, 0.95), (0, None, 0.8), (-4, None, 0.95), (0, 1.0, 0.95)],
    ids=["binary", "80%", "rare", "continuous"],
)
def test_intervals_cover_at_about_their_rate(rng, estimator, offset, noise, confidence):
    truth = integrate.quad(lambda x: _means(x, offset) @ _target(x) / 2, -1, 1, points=[0])[0]
    logs = (_log(rng, 1500, offset, noise) for _ in range(300))
    results = [estimator(log, _target(log.contexts[:, 1]), confidence=confidence) for log in logs]
    coverage, values = (
        np.mean([r.low <= truth <= r.high for r in results]),
        [r.value for r in results],
    )
    assert abs(coverage - confidence) < 3 * np.sqrt(confidence * (1 - confidence) / 300) + 0.005
    assert abs(np.mean(values) - truth) < 3.5 * stats.sem(values)


def test_replay_covers_a_live_runs_mean_reward(rng):
    def learner(seed):
        return glbcore.RSGLinUCB(
            2, n_arms=3, seed=seed, min_probability=0.05, horizon=300, max_updates=5
        )

    live = []
    for seed in range(200):
        x = rng.uniform(-1, 1, 300)
        means = _means(x, 0)
        made = learner(seed).run(np.column_stack([np.ones(300), x]), rng.random((300, 1)) < means)
        live.append(means[np.arange(300), made.arms].mean())
    results = [replay(_log(rng, 1500), learner(seed), seed=seed) for seed in range(300)]
    values = [result.value for result in results]
    assert abs(np.mean(values) - np.mean(live)) < 3.5 * stats.sem(values)
    assert np.mean([r.low <= np.mean(live) <= r.high for r in results]) > 0.86
    assert np.mean([r.effective_sample_size for r in results]) == pytest.approx(300, rel=0.03)


def test_a_small_log_by_hand():
    log = Log(np.ones((4, 1)), [0, 1, 0, 1], [1, 0, 0, 1], [0.5, 0.5, 0.25, 0.75], ["a", "b"])
    target = [0.5, 0.5]  # The weights are 1, 1, 2 and 2/3.
    assert ips(log, target).value == pytest.approx(5 / 12)
    assert snips(log, target).value == pytest.approx(5 / 14)
    assert snips(log, target).effective_sample_size == pytest.approx((14 / 3) ** 2 / (6 + 4 / 9))
    corrected = doubly_robust(log, target, predictions=np.full((4, 2), 0.5))
    assert corrected.value == pytest.approx(0.5 + (0.5 - 0.5 - 1 + 1 / 3) / 4)


def test_no_clicks_do_not_give_a_zero_width_interval():
    log = Log(np.ones((100, 1)), np.arange(100) % 2, np.zeros(100), 0.5)
    assert ips(log, log.always(1)).high > stats.binomtest(0, 50).proportion_ci().high


def test_a_good_model_narrows_the_interval(rng):
    log = _log(rng, 3000, noise=0.02)
    widths = [(r := f(log, log.always(0))).high - r.low for f in (ips, doubly_robust)]
    assert widths[1] < widths[0] / 2


def test_rules_as_targets_with_arm_sets(rng):
    arm_sets, arms = rng.normal(size=(3000, 4, 2)), rng.integers(0, 4, 3000)
    log = Log(arm_sets, arms, arm_sets[np.arange(3000), arms, 0] > 0, 0.25)
    policy = glbcore.RSGLinUCB(2, seed=0, exploration=0)
    policy.observe(np.eye(2)[:1], [1])
    for estimator in ips, snips, doubly_robust:
        assert estimator(log, policy).low < 15 / 16 < estimator(log, policy.freeze()).high
    assert replay(log, policy).value > 0.85
    assert policy.n_decisions == 0


def test_a_log_without_overlap_is_reported():
    log = Log(np.ones((50, 1)), np.zeros(50), np.ones(50), 1.0, ["a", "b"])
    with pytest.warns(RuntimeWarning, match="weights average 0.00"):
        result = ips(log, log.always("b"))
    assert np.isnan(result.value)
    assert (result.low, result.high, result.effective_sample_size) == (0, 1, 0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Log([[1], [1]], [0, 1], [0, 1], [0.5, 0]), r"probabilities\[1\] is 0.*above 0"),
        (lambda: Log([[1], [1]], [0, 1], [0, 1], [0.5, np.nan]), r"probabilities\[1\] is nan"),
        (lambda: Log([[1], [1]], [0, 1], [0, 1], None), "probabilities is missing"),
        (lambda: ips(Log([[1], [1]], [0, 1], [0, 1], 0.5), [0.5, 0.6]), "does not add up to 1"),
        (lambda: replay(Log([[1]], [1], [0], 0.5), glbcore.RSGLinUCB(3)), "the policy has dim=3"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
