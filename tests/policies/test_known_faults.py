"""Faults that users of other bandit libraries have reported."""

import pickle
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from glbcore import RSGLinUCB
from glbcore.kernels import DesignMatrix
from helpers import LINKS, bandit, chosen, make


@pytest.mark.parametrize("kind", ["rs", "b", "cohort"])
@pytest.mark.parametrize("size", [1e-300, 1e12, 1e15])
@pytest.mark.parametrize("name", ["logistic", "poisson"])
def test_learning_goes_on_after_a_huge_or_tiny_round(backend, rng, kind, size, name):
    arm_sets, rewards = bandit(rng, 900, name=name)
    z = arm_sets.sum(axis=2)
    arm_sets[20] = size * np.abs(arm_sets[20]) * [1, -1, 0]
    policy = make(kind, horizon=900, link=LINKS[name][0], backend=backend)
    made = policy.run(arm_sets, rewards)
    assert np.isfinite(policy.theta).all()
    assert ((made.probabilities > 0) & (made.probabilities <= 1)).all()
    assert chosen(z, made)[-200:].mean() > 0.6 * z.max(axis=1).mean()


@pytest.mark.parametrize("kind", ["rs", "b", "cohort"])
def test_learns_from_features_that_are_all_huge(backend, rng, kind):
    arm_sets, rewards = bandit(rng, 900)
    made = make(kind, horizon=900, backend=backend).run(1e12 * arm_sets, rewards)
    z = arm_sets.sum(axis=2)
    assert chosen(z, made)[-200:].mean() > 0.6 * z.max(axis=1).mean()


@pytest.mark.parametrize("kind", ["rs", "rs-paper", "b", "cohort"])
def test_ties_are_broken_evenly(backend, kind):
    arms = np.full((5, 3), 0.5)
    made = make(kind, backend=backend).freeze().select_many([arms] * 2000, ids=np.arange(2000))
    assert_allclose(made.probabilities, 0.2)
    assert_allclose(np.bincount(made.arms) / 2000, 0.2, atol=0.04)


def test_seeds_differ_and_default_to_random():
    def arms(seed):
        return tuple(RSGLinUCB(1, seed=seed).select_many(np.ones((40, 9, 1))).arms)

    assert arms(1) == arms(1)
    assert len({arms(1), arms(2), arms(None), arms(None)}) == 4


def test_read_only_calls_keep_no_memory(rng):
    arm_sets, rewards = bandit(rng, 300)
    policy = make("b")
    policy.run(arm_sets, rewards)
    rule = policy.freeze()

    def traced_after(calls):
        for _ in range(calls):
            policy.probabilities(arm_sets[0]), policy.theta, rule.select(arm_sets[0])
        return tracemalloc.get_traced_memory()[0]

    tracemalloc.start()
    try:
        before = traced_after(500)
        assert traced_after(3000) - before < 10_000
    finally:
        tracemalloc.stop()


@pytest.fixture
def eager_threads():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(4) as pool:
        yield pool
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_threads_that_share_a_policy_lose_nothing(name, rng, eager_threads):
    arm_sets, rewards = bandit(rng, 1600)
    policy, played = RSGLinUCB(3, ridge=1, seed=0, backend=name), {}

    def work(rows):
        if rows[0] % 20:
            for i in rows:
                decision = policy.select(arm_sets[i])
                policy.update(decision.id, rewards[i, decision.arm])
                played[decision.id] = i, decision.arm
        else:
            made = policy.run(arm_sets[rows], rewards[rows])
            played.update({d.id: (i, d.arm) for i, d in zip(rows, made, strict=True)})
        policy.freeze().probabilities(arm_sets[0])

    list(eager_threads.map(work, np.arange(1600).reshape(-1, 10)))
    assert sorted(played) == list(range(1600))
    assert policy.n_pending == 0
    # Observing makes both fit all that they hold, so any lost reward would show.
    twin, picks = RSGLinUCB(3, ridge=1), tuple(np.transpose(list(played.values())))
    twin.observe(arm_sets[picks], rewards[picks])
    policy.observe(np.zeros((1, 3)), [0])
    assert_allclose(policy.theta, twin.theta, atol=1e-7)


def test_threads_that_share_a_design_matrix_lose_nothing(eager_threads):
    design = DesignMatrix(2)

    def work(i):
        design.add_many(np.ones((500, 2))) if i % 2 else [design.add([1, 1]) for _ in range(500)]

    list(eager_threads.map(work, range(40)))
    assert_array_equal(design.matrix, 20_000 + np.eye(2))


def test_a_frozen_rule_is_constant_picklable_and_thread_safe(rng, eager_threads):
    arm_sets, rewards = bandit(rng, 400)
    policy = make("b")
    policy.run(arm_sets[:200], rewards[:200])
    rule, ids = policy.freeze(), np.arange(400)
    expected = list(rule.select_many(arm_sets, ids=ids))
    policy.run(arm_sets[200:], rewards[200:])
    assert [pickle.loads(pickle.dumps(rule)).select(arm_sets[7], id=7)] == expected[7:8]
    for made in eager_threads.map(lambda _: rule.select_many(arm_sets, ids=ids), range(8)):
        assert list(made) == expected
    with pytest.raises(AttributeError):
        rule.version = 0
