"""One seed gives one sequence of decisions, however it is asked for."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from helpers import HORIZON, POLICIES, bandit, chosen, loop, make

pytestmark = [
    pytest.mark.parametrize("kind", POLICIES),
    pytest.mark.parametrize("per_arm", [False, True], ids=["shared", "per-arm"]),
]


@pytest.fixture
def data(rng, per_arm):
    available = rng.random((HORIZON + 30, 6)) < 0.8
    available[:, 2] = True
    return *bandit(rng, HORIZON + 30, per_arm=per_arm), available


@pytest.mark.parametrize("name", ["native", "numpy"])
def test_run_the_loop_and_any_chunking_are_identical(name, kind, per_arm, data):
    whole, looped, chunked = (make(kind, per_arm, backend=name) for _ in range(3))
    expected = list(whole.run(*data))
    assert loop(looped, *data) == expected
    cuts = itertools.pairwise([0, 1, 1, 60, 61, 199, HORIZON + 30])
    assert [d for a, b in cuts for d in chunked.run(*(x[a:b] for x in data))] == expected
    assert whole.n_updates == looped.n_updates == chunked.n_updates > 1
    assert_array_equal(whole.theta, looped.theta)


def test_every_instruction_set_agrees_with_numpy(core, kind, per_arm, data):
    native, numpy = (make(kind, per_arm, backend=name) for name in ("native", "numpy"))
    ours, theirs = native.run(*data), numpy.run(*data)
    assert_array_equal(ours.arms, theirs.arms)
    assert_array_equal(ours.versions, theirs.versions)
    assert_allclose(ours.probabilities, theirs.probabilities, atol=1e-6)
    assert_allclose(native.theta, numpy.theta, atol=1e-6)


@pytest.mark.filterwarnings("ignore:batch 1 has ended")
@pytest.mark.parametrize("name", ["native", "numpy"])
def test_late_rewards_in_any_order_and_grouping(name, rng, kind, per_arm, data):
    arm_sets, rewards, available = data
    bulk, single = make(kind, per_arm, backend=name), make(kind, per_arm, backend=name)
    for cohort in np.arange(HORIZON).reshape(-1, 25):
        made = bulk.select_many(arm_sets[cohort], available[cohort])
        assert [single.select(arm_sets[i], available[i]) for i in cohort] == list(made)
        assert available[cohort, made.arms].all()
        outcomes, some = chosen(rewards[cohort], made), np.sort(rng.permutation(25)[:22])
        bulk.update_many(made.ids[some], outcomes[some])
        # A baseline takes a step at each reward, so the order matters to it.
        for i in rng.permutation(some) if kind not in ("ecolog", "gloc", "glm-ucb") else some:
            single.update(made.ids[i], outcomes[i])
    assert bulk.n_pending == single.n_pending == len(bulk.pending_ids) == 3 * HORIZON // 25
    assert_array_equal(bulk.theta, single.theta)


def test_the_rule_changes_only_at_counted_updates(kind, per_arm, data):
    arm_sets, rewards, _ = data
    policy, seen = make(kind, per_arm), {}

    def look():
        state = policy.freeze().probabilities_many(arm_sets[:25]).tobytes(), policy.theta.tobytes()
        assert seen.setdefault(policy.n_updates, state) == state

    for arms, outcomes in zip(arm_sets, rewards, strict=True):
        look()
        chances, frozen = policy.probabilities(arms), policy.freeze()
        decision = policy.select(arms)
        assert chances.min() >= 0
        assert chances.sum() == pytest.approx(1, abs=1e-12)
        assert decision.probability == chances[decision.arm]
        assert decision == frozen.select(arms, id=decision.id)
        look()
        policy.update(decision.id, outcomes[decision.arm])
    assert len(set(seen.values())) > 2
    undisturbed = make(kind, per_arm)
    undisturbed.run(arm_sets, rewards)
    assert_array_equal(policy.theta, undisturbed.theta)


def test_frequencies_match_the_probabilities(kind, per_arm, data):
    arm_sets, rewards, _ = data
    policy, n = make(kind, per_arm), 20_000
    for stage in slice(0, 0), slice(0, 250):
        policy.run(arm_sets[stage], rewards[stage])
        rule = policy.freeze()
        chances = rule.probabilities_many(arm_sets)
        widest = chances.max(axis=1).argmin()
        draws = rule.select_many(arm_sets[np.full(n, widest)], ids=np.arange(n))
        p = chances[widest]
        error = np.abs(np.bincount(draws.arms, minlength=6) / n - p)
        assert (error <= 4.5 * np.sqrt(np.abs(p * (1 - p)) / n) + 1e-12).all()
        assert_array_equal(draws.probabilities, p[draws.arms])
