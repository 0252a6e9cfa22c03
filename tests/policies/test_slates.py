import copy
import itertools
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import glbcore
from helpers import OPEN_ENDED, POLICIES, bandit, make


def _one_by_one(rule, arms, k, available, id):
    left, made = available.copy(), []
    for place in range(k):
        made.append(rule.select(arms, left, id=id + place))
        left[made[-1].arm] = False
    return made


def _assert_same(slate, expected):
    assert [(d.id, d.arm, d.version) for d in slate] == [(d.id, d.arm, d.version) for d in expected]
    assert_allclose(slate.probabilities, [d.probability for d in expected], rtol=1e-9)


@pytest.mark.parametrize("kind", POLICIES)
@pytest.mark.parametrize("per_arm", [False, True])
def test_each_place_is_a_choice_among_the_arms_left(backend, rng, kind, per_arm):
    arm_sets, rewards = bandit(rng, 60, per_arm=per_arm)
    policy = make(kind, per_arm, backend=backend)
    for rows in slice(0), slice(60):
        policy.run(arm_sets[rows], rewards[rows])
        rule = policy.freeze()
        for id, arms in enumerate(arm_sets[:6]):
            available = np.arange(6) != id % 3 * 3
            k = int(available.sum()) - id % 2
            _assert_same(
                rule.select_top(arms, k, available, id=9 * id),
                _one_by_one(rule, arms, k, available, 9 * id),
            )


@pytest.mark.parametrize("kind", ["rs", "cohort"])
@pytest.mark.parametrize("rows", [40, 3000])
@pytest.mark.parametrize(
    ("floor", "dtype"), [(0, np.float64), (0, np.float32), (0.001, np.float64)]
)
def test_arms_that_are_screened_out_are_not_missed(core, rng, kind, rows, floor, dtype):
    X = rng.normal(size=(rows, 13))
    policy = POLICIES[kind][0](13, min_probability=floor, seed=0)
    policy.observe(X, rng.logistic(size=rows) < X[:, :4].sum(axis=1))
    rule = policy.freeze()
    for id in range(0, 200, 20):
        arms, available = rng.normal(size=(300, 13)).astype(dtype), rng.random(300) < 0.8
        arms[:30] = arms[30:60]
        _assert_same(
            rule.select_top(arms, 12, available, id=id), _one_by_one(rule, arms, 12, available, id)
        )


@pytest.mark.parametrize("per_arm", [False, True])
def test_slates_come_as_often_as_their_probabilities_say(rng, per_arm):
    arm_sets, rewards = bandit(rng, 40, per_arm=per_arm)
    policy = make("cohort", per_arm, exploration=2, min_probability=0.02)
    policy.run(arm_sets, rewards)
    rule, seen, chance = policy.freeze(), Counter(), {}
    for id in range(0, 40_000, 2):
        slate = rule.select_top(arm_sets[0], 2, id=id)
        seen[tuple(slate.arms)] += 1
        chance[tuple(slate.arms)] = slate.probabilities.prod()
    pairs = list(itertools.permutations(range(6), 2))
    assert sum(chance.values()) == pytest.approx(1)
    assert (
        stats.chisquare([seen[p] for p in pairs], [20_000 * chance[p] for p in pairs]).pvalue
        > 0.001
    )


@pytest.mark.parametrize("kind", OPEN_ENDED)
@pytest.mark.parametrize("per_arm", [False, True])
def test_a_policy_records_and_learns_from_each_place(either, rng, kind, per_arm):
    arm_sets, rewards = bandit(rng, 70, per_arm=per_arm)
    policy = make(kind, per_arm, backend=either)
    for arms, outcomes in zip(arm_sets, rewards, strict=True):
        expected = policy.freeze().select_top(arms, 3, id=policy.n_decisions)
        slate = policy.select_top(arms.tolist(), 3)
        assert list(slate) == list(expected)
        assert_array_equal(policy.pending_ids, slate.ids)
        policy.update_many(slate.ids, outcomes[slate.arms])
    assert (policy.n_decisions, policy.n_pending) == (210, 0)
    assert 3 < policy.n_updates <= 70


def test_the_recorded_rows_are_the_chosen_arms(either, rng):
    arms, rewards = rng.normal(size=(9, 3)), rng.random(4)
    served, logged = make("cohort", backend=either), make("cohort", backend=either)
    slate = served.select_top(arms, 4)
    served.update_many(slate.ids, rewards)
    logged.observe(arms[slate.arms], rewards)
    assert served.refresh() == logged.refresh() is True
    assert_allclose(served.theta, logged.theta)


def test_bad_slates_are_refused_and_change_nothing(either):
    policy = make("rs", backend=either)
    twin = copy.deepcopy(policy)
    for chooser in policy, policy.freeze():
        for k in 0, -1, 1.5, True, "2", None:
            with pytest.raises(ValueError, match="k must be a whole number"):
                chooser.select_top(np.eye(3), k)
        with pytest.raises(ValueError, match="k is 3, but only 2 arms are available"):
            chooser.select_top(np.eye(3), 3, np.array([True, False, True]))
        with pytest.raises(ValueError, match=r"arms\[0, 0\] is nan"):
            chooser.select_top(np.full((3, 3), np.nan), 2)
    assert list(policy.select_top(np.eye(3), 3)) == list(twin.select_top(np.eye(3), 3))


@pytest.mark.parametrize("kind", sorted({*POLICIES} - {*OPEN_ENDED}))
def test_other_policies_refuse(kind):
    policy = make(kind, per_arm=True)
    for call in (
        lambda: policy.select_top(np.zeros(3), 2),
        policy.add_arm,
        lambda: policy.discard([]),
    ):
        with pytest.raises(
            ValueError, match="needs CohortBandit, or RSGLinUCB with preset='practical'"
        ):
            call()
    if isinstance(policy, glbcore.RSGLinUCB):
        for keyword in "half_life", "max_rows":
            with pytest.raises(ValueError, match="need preset='practical'"):
                make(kind, **{keyword: 500})
