from functools import partial

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from glbcore import BGLinCB, RSGLinUCB, simulate
from glbcore.experiments import instance
from helpers import bandit, chosen, make


@pytest.mark.filterwarnings("ignore:max_updates is used up")
@given(
    kind=st.sampled_from(["rs", "rs-paper", "rs-theory"]),
    cap=st.integers(0, 12),
    cohort=st.sampled_from([1, 7, 150]),
    per_arm=st.booleans(),
    repeats=st.booleans(),
)
def test_the_cap_holds_whatever_happens(kind, cap, cohort, per_arm, repeats):
    arm_sets, rewards = bandit(np.random.default_rng(cap), 600, per_arm=per_arm)
    arm_sets[:] = arm_sets[0] if repeats else arm_sets
    policy, rules = make(kind, per_arm, horizon=300, max_updates=cap), set()
    for start in range(0, 600, cohort):
        made = policy.select_many(arm_sets[start : start + cohort])
        policy.update_many(made.ids, chosen(rewards[start:], made))
        if start % 210 == 0:
            policy.observe(np.eye(3), [0, 1, 1], [0, 1, 2] if per_arm else None)
        rules.add(policy.freeze().probabilities_many(arm_sets[:20]).tobytes())
    assert policy.n_updates <= cap
    assert len(rules) <= cap + 1


def test_a_budget_lasts_through_the_cohorts():
    policies = {"capped": partial(RSGLinUCB, max_updates=7)}
    for switches in simulate(instance("trial", horizon=4000), policies, 3, cohort=500, n_jobs=1)[
        "capped"
    ].switches:
        assert len(switches) >= 4
        assert switches.min() == 500
        assert switches.max() >= 1500


def test_a_small_budget_on_fixed_arms_does_not_lock_on():
    policies = {
        "capped": partial(RSGLinUCB, max_updates=4),
        "none": partial(RSGLinUCB, max_updates=0),
    }
    results = simulate(instance("fixed", horizon=5000), policies, 8, n_jobs=1)
    assert results["capped"].regret[-1] < 0.1 * results["none"].regret[-1]


@pytest.mark.parametrize("n_batches", [2, 5])
@pytest.mark.parametrize("cohort", [1, 10])
def test_batches_are_never_exceeded(n_batches, cohort):
    policies = {"b": partial(BGLinCB, horizon=500, n_batches=n_batches)}
    result = simulate(instance("logistic", horizon=1500), policies, 1, cohort=cohort)["b"]
    ends = np.cumsum(BGLinCB(5, horizon=500, n_batches=n_batches).batch_sizes)
    assert result.switches[0].tolist() == ends[:-1].tolist()


def test_a_low_response_rate_does_not_stall_a_budget(rng):
    policy = RSGLinUCB(1, n_arms=3, horizon=50_000, max_updates=8, seed=0)
    for _ in range(4):
        made = policy.select_many(np.ones((5000, 1)))
        rewards, answered = (
            rng.random(5000) < np.where(made.arms == 1, 0.3, 0.1),
            rng.random(5000) < 0.05,
        )
        policy.update_many(made.ids[answered], rewards[answered])
    assert policy.n_updates == 3
    assert (made.arms == 1).mean() > 0.9


def test_observing_paces_a_budget_and_says_when_it_is_gone(rng):
    policy, counts = RSGLinUCB(3, horizon=10_000, max_updates=10), []
    for _ in range(100):
        policy.observe(rng.normal(size=(5, 3)), rng.integers(0, 2, 5))
        counts.append(policy.n_updates)
    assert (counts[0], counts[9] <= 4, 4 < counts[99] < 10) == (1, True, True)
    with pytest.warns(RuntimeWarning, match="max_updates is used up"):
        RSGLinUCB(3, horizon=9, max_updates=0).observe(np.eye(3), [0, 1, 1])
