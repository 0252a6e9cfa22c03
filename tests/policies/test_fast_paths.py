"""The shortcuts of the core decide as a dense computation does, and as single calls do."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import glbcore
from glbcore.policies._internal import RuleView
from helpers import bandit, draw_rewards, loop, make

pytestmark = pytest.mark.usefixtures("core")
CLASSES = pytest.mark.parametrize("cls", [glbcore.RSGLinUCB, glbcore.CohortBandit])


def _trained(cls, rng, k, dim, rows, **options):
    X, arms = rng.normal(size=(rows, dim)), rng.integers(0, k or 1, rows)
    theta = 2 * rng.normal(size=(k or 1, dim)) / dim**0.5
    policy = cls(dim, n_arms=k, seed=1, **options)
    rewards = draw_rewards(rng, "logistic", np.einsum("ij,ij->i", X, theta[arms]))
    policy.observe(X, rewards, arms if k else None)
    return policy.freeze()


def _dense_chances(frozen, x, available):
    """For a context, or for an arm set."""
    rule = RuleView(frozen).rule
    bound, x = rule.ucb or rule.maillard, rule.seen(x.astype(float))
    means = np.where(available, (bound.theta * x).sum(axis=1), -np.inf)
    whitened = (bound.factor @ x[..., None])[..., 0] * bound.width[:, None]
    squares, best = (whitened**2).sum(axis=1), means.argmax()
    if rule.ucb:
        return np.arange(len(means)) == (means + np.sqrt(squares)).argmax()
    variances = (
        squares + squares[best] if x.ndim == 1 else ((whitened - whitened[best]) ** 2).sum(1)
    )
    weights = np.exp(-0.5 * (means - means[best]) ** 2 / np.maximum(variances, 1e-300))
    return weights / weights.sum()


@CLASSES
@pytest.mark.parametrize(
    ("k", "dim", "rows"), [(3, 19, 4000), (26, 5, 300), (11, 33, 6000), (2, 53, 500)]
)
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_many_contexts(rng, cls, k, dim, rows, dtype):
    frozen = _trained(cls, rng, k, dim, rows)
    X, available = rng.normal(size=(211, dim)).astype(dtype), rng.random((211, k)) < 0.8
    available[:, 1] = True
    for mask in np.ones_like(available), available:
        chances = frozen.probabilities_many(X, mask)
        dense = [_dense_chances(frozen, *pair) for pair in zip(X, mask, strict=True)]
        assert_allclose(chances, dense, atol=1e-9)
        singly = [frozen.select(X[i], mask[i], id=i) for i in range(len(X))]
        assert list(frozen.select_many(X, mask, ids=range(len(X)))) == singly


@CLASSES
@pytest.mark.parametrize("rows", [20, 20_000])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_large_catalogue(rng, cls, rows, dtype):
    frozen = _trained(cls, rng, None, 21, rows)
    for _ in range(5):
        # Long arms with poor means are the ones that a careless shortcut would lose.
        arms = (rng.normal(size=(1003, 21)) * rng.lognormal(0, 1, (1003, 1))).astype(dtype)
        available = rng.random(1003) < 0.7
        expected = _dense_chances(frozen, arms, available)
        assert_allclose(frozen.probabilities(arms, available), expected, atol=1e-9)
        assert expected[frozen.select(arms, available).arm] > 0
    arms[600, 3] = np.inf
    with pytest.raises(ValueError, match=r"arms\[600, 3\] is inf"):
        frozen.select(arms)


@pytest.mark.parametrize("kind", ["rs", "rs-fixed", "rs-paper", "rs-theory"])
def test_small_sets_with_ties_and_of_all_sizes(rng, kind):
    arm_sets, rewards = bandit(rng, 400, k=19)
    arm_sets[::7, 1:] = arm_sets[::7, :1]
    sizes = rng.integers(1, 20, 400)
    sets, outcomes = ([a[:n] for a, n in zip(x, sizes, strict=True)] for x in (arm_sets, rewards))
    bulk, single = make(kind), make(kind)
    masks = [np.ones(n, bool) for n in sizes]  # A mask rules out the shortcut.
    expected = loop(make(kind), sets, outcomes, masks)
    assert list(bulk.run(sets, outcomes)) == loop(single, sets, outcomes) == expected
    assert_allclose(bulk.theta, single.theta, atol=1e-6)


@pytest.mark.parametrize("dim", [1, 2, 3, 5, 8])
@pytest.mark.parametrize(
    "options",
    [{}, {"max_rows": 100}, {"half_life": 150}, {"max_updates": 5, "horizon": 900}],
    ids=["log det", "folding", "deadlines", "budget"],
)
def test_a_run_of_decisions_ends_where_a_switch_is_due(rng, dim, options):
    arm_sets, rewards = bandit(rng, 900, dim=dim)
    bulk, single = (glbcore.RSGLinUCB(dim, param_norm=3, seed=1, **options) for _ in range(2))
    now, later = slice(0, 600), slice(600, None)
    assert list(bulk.run(arm_sets[now], rewards[now])) == loop(single, arm_sets[now], rewards[now])
    assert list(bulk.select_many(arm_sets[later])) == list(map(single.select, arm_sets[later]))
    assert pickle.dumps(bulk) == pickle.dumps(single)


@pytest.mark.parametrize("dim", [1, 4, 8, 9])
def test_gains_of_every_size_are_those_of_a_dense_matrix(rng, dim):
    arm_sets = rng.normal(size=(300, 4, dim)) * np.geomspace(3, 1e-5, 300)[:, None, None]
    policy = glbcore.RSGLinUCB(dim, ridge=2, horizon=300, max_updates=0, seed=1)
    played = arm_sets[np.arange(300), policy.select_many(arm_sets).arms]
    matrix, expected = 2 * np.eye(dim), []
    for x in played:
        expected.append(np.log1p(x @ np.linalg.solve(matrix, x) / 4))  # The slope at θ = 0.
        matrix += np.outer(x, x) / 4
    assert_allclose(policy._history.gains[:300], expected, rtol=1e-12)


def test_every_call_agrees_on_what_is_barely_a_tie(rng):
    frozen = _trained(glbcore.RSGLinUCB, rng, None, 4, 200)
    x = rng.normal(size=(500, 1, 4))
    sets = np.concatenate([x, x * (1 + 1e-11)], axis=1)
    many, chances = frozen.select_many(sets, ids=range(500)), frozen.probabilities_many(sets)
    assert set(many.probabilities) == {0.5, 1}
    assert_array_equal(many.probabilities, np.asarray(chances)[np.arange(500), many.arms])
    assert list(many) == [frozen.select(arms, id=i) for i, arms in enumerate(sets)]


@CLASSES
@pytest.mark.parametrize("frozen", [False, True])
def test_a_decision_that_is_kept_never_changes(rng, cls, frozen):
    arm_sets, rewards = bandit(rng, 600)
    arm_sets[::5] = arm_sets[::5, :1]
    dim = arm_sets.shape[-1]

    def decisions():
        policy = cls(dim, seed=0)
        rule = policy.freeze()
        for i, arms in enumerate(arm_sets):
            decision = rule.select(arms, id=i) if frozen else policy.select(arms)
            if not frozen:
                policy.update(i, rewards[i, decision.arm])
            yield decision

    expected, kept = list(decisions()), {}
    assert [decision.id for decision in expected] == list(range(600))
    for i, decision in enumerate(decisions()):
        assert (decision, hash(decision)) == (expected[i], hash(expected[i]))
        if rng.random() < 0.2:
            kept[i] = decision
    assert kept == {i: expected[i] for i in kept}


@pytest.mark.parametrize("per_arm", [False, True])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("value", [np.nan, -np.inf, 2e15])
def test_a_bad_feature_late_in_a_run_changes_nothing(rng, per_arm, dtype, value):
    arm_sets, rewards = bandit(rng, 300, per_arm=per_arm)
    arm_sets, policy = arm_sets.astype(dtype), make("rs", per_arm)
    spoilt = arm_sets.copy()
    spoilt[-1].flat[-1] = value
    with pytest.raises(ValueError, match=r"arm_sets\[299, "):
        policy.run(spoilt, rewards)
    assert (policy.n_decisions, policy.n_updates) == (0, 0)
    expected = make("rs", per_arm).run(arm_sets.astype(float), rewards)
    assert_array_equal(policy.run(arm_sets, rewards).arms, expected.arms)


@pytest.mark.parametrize("n_arms", [None, 2])
def test_rules_too_wide_for_the_cache(rng, n_arms):
    policy = glbcore.RSGLinUCB(771, n_arms=n_arms, ridge=500, seed=0)
    X = rng.normal(size=(100, 771))
    policy.observe(X[:20], X[:20, 0] > 0, n_arms and np.arange(20) % 2)
    bound = RuleView(rule := policy.freeze()).rule.ucb
    widths = np.linalg.norm(bound.factor @ X.T, axis=1) * bound.width[:, None]
    scores = bound.theta @ X.T + widths
    if n_arms:
        assert (rule.select_many(X).arms == scores.argmax(axis=0)).all()
    else:
        assert list(rule.select_top(X, 5).arms) == list(np.argsort(-scores[0])[:5])
