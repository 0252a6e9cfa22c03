"""An arm that began badly gets a second look."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

from glbcore import BGLinCB, CohortBandit, RSGLinUCB
from helpers import bandit, make

POLICIES = {
    "rs": (RSGLinUCB, {}),
    "rs-fixed": (RSGLinUCB, {"param_norm": 3}),
    "b": (BGLinCB, {"batch_sizes": [2000, 2000, 4000, 12_000]}),
    "cohort": (CohortBandit, {}),
}
#: The better arm's logged plays and successes, which each policy takes for proof against it: with a
#: shared model, and with a model per arm.
BAD_STARTS = {
    "rs": [(10, 2), (10, 2)],
    "rs-fixed": [(10, 2), (10, 2)],
    "b": [(16, 9), (20, 11)],
    "cohort": [(18, 10), (24, 13)],
}


def late_share_of_the_better_arm(kind, per_arm, seed, **options):
    """Its rate is 80%, and the other's 65%."""
    (cls, settings), horizon = POLICIES[kind], 20_000
    plays, successes = BAD_STARTS[kind][per_arm]
    arms = np.repeat([0, 1], [2000, plays])
    logged = np.r_[np.arange(2000) < 1300, np.arange(plays) < successes]
    options |= {"horizon": horizon, "seed": seed, **settings}
    if per_arm:
        policy, arm_sets = cls(1, n_arms=2, **options), np.ones((horizon, 1))
        policy.observe(np.ones((len(arms), 1)), logged, arms)
    else:
        features = np.array([[1.0, -0.5], [-0.5, -1.0]])
        policy, arm_sets = cls(2, **options), np.tile(features, (horizon, 1, 1))
        policy.observe(features[arms], logged)
    rewards = np.random.default_rng(seed).random((horizon, 2)) < [0.65, 0.8]
    return policy.run(arm_sets, rewards).arms[-horizon // 2 :].mean()


@pytest.mark.parametrize("kind", POLICIES)
@pytest.mark.parametrize("per_arm", [False, True])
def test_a_bad_start_does_not_rule_out_the_better_arm(kind, per_arm):
    with_it, without = (
        np.median([late_share_of_the_better_arm(kind, per_arm, s, revisit=r) for s in range(3)])
        for r in (True, False)
    )
    assert without < 0.1
    assert with_it > 0.9


def test_the_variances_grow_as_documented(backend, rng):
    arms = np.linalg.qr(rng.standard_normal((3, 3)))[0]
    policy = RSGLinUCB(3, ridge=0.5, horizon=50_000, seed=0, backend=backend)
    rewards = rng.random((9000, 3)) < [0.6, 0.01, 0.4]
    made = policy.run(np.tile(arms, (9000, 1, 1)), rewards)
    rounds = made.versions.searchsorted(policy.n_updates)
    X = arms[made.arms[:rounds]]
    means = special.expit(X @ policy.theta)
    values, vectors = np.linalg.eigh((X.T * means * (1 - means)) @ X + 0.5 * np.eye(3))
    growth = np.maximum(1, 1 + 0.35 * np.log(values.mean() / values * 4 / 150))
    factor = policy._epoch.rule.ucb.factor[0]
    assert growth.max() > 1.2
    assert_allclose(factor.T @ factor, vectors * growth / values @ vectors.T, rtol=1e-3)


@pytest.mark.parametrize("kind", ["rs", "rs-fixed", "b", "cohort"])
def test_new_arms_in_each_round_need_no_revisiting(rng, kind):
    arm_sets, rewards = bandit(rng, 400)
    arm_sets[..., 1] = arm_sets[..., 0] + 0.01 * arm_sets[..., 1]
    on, off = (make(kind, revisit=r).run(arm_sets, rewards) for r in (True, False))
    assert_array_equal(on.arms, off.arms)
