"""With a learnt prior, no arm is dropped unseen and no feature is lost to its scale."""

import numpy as np
import pytest
from scipy.special import expit

from glbcore import BGLinCB, CohortBandit, Link, RSGLinUCB
from helpers import bandit, chosen

pytestmark = pytest.mark.parametrize("cls", [RSGLinUCB, BGLinCB, CohortBandit])


def campaign(cls, X, rewards, available=None, history=None, per_arm=True, **options):
    """The arms of eight equal cohorts."""
    cohorts = np.split(np.arange(len(X)), 8)
    plan = {"batch_sizes": list(map(len, cohorts))} if cls is BGLinCB else {}
    policy = cls(
        X.shape[-1], n_arms=rewards.shape[1] if per_arm else None, **{"seed": 0} | plan | options
    )
    if history:
        policy.observe(*history)
    arms = []
    for rows in cohorts:
        made = policy.select_many(X[rows], None if available is None else available[rows])
        policy.update_many(made.ids, chosen(rewards[rows], made))
        arms.append(made.arms)
    return np.array(arms)


def two_groups(rng):
    """A feature from 1 to 4, on which the best arm depends."""
    size = rng.integers(1, 5, 4000)
    rates = np.where((size > 2)[:, None] == [False, True], 0.7, 0.3)
    return size, 1.0 * (rng.random(rates.shape) < rates), (size > 2).reshape(8, -1)


def test_the_features_units_and_origins_change_no_decision(cls, backend, rng):
    X, rewards = bandit(rng, 800, per_arm=True)
    X = np.insert(X, 0, 1, axis=1)
    moved = X * [0.01, 1e-6, 1e3, 1e5] + [0, 0, 0, 1.7e9]
    plain, other = (campaign(cls, x, rewards, backend=backend) for x in (X, moved))
    # RS-GLinUCB's first rule comes before any unit is known, and B-GLinCB's design has a ridge.
    assert (plain == other).mean() > (0.999 if cls is CohortBandit else 0.5)
    assert abs(chosen_mean(rewards, plain) - chosen_mean(rewards, other)) < 0.04


def chosen_mean(rewards, arms):
    return rewards[np.arange(arms.size), arms.ravel()].mean()


@pytest.mark.parametrize("scales", [[1e-4] * 3, [1e-3, 1, 1e6]])
def test_a_shared_model_learns_in_any_units(cls, rng, scales):
    arm_sets, rewards = bandit(rng, 1600)
    arms, z = campaign(cls, arm_sets * scales, rewards, per_arm=False), arm_sets.sum(axis=2)
    assert chosen_mean(z[-200:], arms[-1]) > 0.9 * z[-200:].max(axis=1).mean()


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
@pytest.mark.parametrize("link", ["amount", Link.identity(0, 1e15)], ids=["amount", "identity"])
def test_revenue_is_learnt_in_any_currency_and_range(cls, rng, link, unit):
    revenue = unit * (rng.random((8000, 3)) < [0.1, 0.2, 0.1]) * rng.lognormal(0, 0.8, (8000, 3))
    assert (campaign(cls, np.ones((8000, 1)), revenue, link=link)[-1] == 1).mean() > 0.9


def test_large_counts_with_a_category_do_not_lock_in(cls, rng):
    for seed in range(10):
        X = np.column_stack([np.ones(800), np.eye(2)[rng.integers(0, 2, 800)]])
        arms = campaign(cls, X, rng.poisson([50, 60, 75, 40], (800, 4)), link="poisson", seed=seed)
        assert (arms[-1] == 2).mean() > 0.9


@pytest.mark.parametrize("per_arm", [True, False], ids=["per-arm", "one-hot"])
@pytest.mark.parametrize("link", ["logistic", "poisson"])
def test_an_arm_without_history_is_tried(cls, rng, link, per_arm):
    def draw(means, shape):
        return (
            rng.poisson(40 * np.array(means), shape)
            if link == "poisson"
            else rng.random(shape) < means
        )

    X = np.ones((4000, 1)) if per_arm else np.tile(np.eye(2), (4000, 1, 1))
    past = (X, draw(0.75, 4000), np.zeros(4000)) if per_arm else (X[:, 0], draw(0.75, 4000))
    arms = campaign(cls, X, draw([0.75, 0.9], (4000, 2)), None, past, per_arm, link=link)
    assert (arms[-1] == 1).mean() > 0.9


def test_an_arm_that_is_masked_at_first_is_tried_though_the_leader_stands_far_out(cls, rng):
    rewards, available = (
        rng.random((16_000, 8)) < [*[0.01] * 6, 0.3, 0.5],
        np.ones((16_000, 8), bool),
    )
    available[:8000, 7] = False
    assert (campaign(cls, np.ones((16_000, 1)), rewards, available)[-1] == 7).mean() > 0.9


@pytest.mark.parametrize("share", [0.002, 0.3])
@pytest.mark.parametrize("code", [99, -9999, 1e15])
def test_a_missing_value_code_does_not_switch_a_feature_off(cls, rng, code, share):
    size, rewards, best = two_groups(rng)
    coded = rng.random(4000) < share
    arms = campaign(cls, np.column_stack([np.ones(4000), np.where(coded, code, size)]), rewards)
    assert (arms == best)[-1][~coded[-500:]].mean() > 0.9


def test_one_huge_arm_does_not_switch_a_shared_feature_off(cls, rng):
    arm_sets = rng.normal(size=(1600, 5, 1))
    rewards, z = rng.random((1600, 5)) < expit(2 * arm_sets[..., 0]), arm_sets[-200:, :, 0]
    arm_sets[3], rewards[3] = 1e9, 0
    assert (campaign(cls, arm_sets, rewards, per_arm=False)[-1] == z.argmax(axis=1)).mean() > 0.8


def test_a_timestamp_does_not_drown_the_other_features(cls, rng):
    size, rewards, best = two_groups(rng)
    time = 1.7e9 + 604_800 * (np.arange(4000) // 500) + rng.uniform(0, 600, 4000)
    arms = campaign(cls, np.column_stack([np.ones(4000), size, time]), rewards)
    assert (arms == best)[1:].mean(axis=1).min() > 0.8


def test_groups_keep_their_own_best_arms(cls, rng):
    group = rng.integers(0, 6, 16_000)
    X = np.column_stack([np.eye(6)[group], rng.normal(size=(16_000, 5))])
    arms = campaign(cls, X, rng.random((16_000, 6)) < 0.1 + 0.15 * X[:, :6])
    assert (arms[-1] == group[-2000:]).mean() > 0.9


@pytest.mark.parametrize(
    ("values", "codes"), [([0, 1], [97, 98, 99]), ([1, 2, 3], [-997, -998, -999, 9999])]
)
def test_several_codes_beside_few_values(cls, rng, values, codes):
    x, coded = rng.choice(values, 4000), rng.random(4000) < 0.1
    best = x == values[0]
    rewards = rng.random((4000, 2)) < np.where(best[:, None] == [False, True], 0.7, 0.3)
    X = np.column_stack([np.ones(4000), np.where(coded, rng.choice(codes, 4000), x)])
    assert (campaign(cls, X, rewards)[-1] == best[-500:])[~coded[-500:]].mean() > 0.9


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng, far: np.where(far, 35, rng.choice([10, 12], len(far))),
        lambda rng, far: np.where(far, 299, rng.choice([0, 5, 10], len(far))),
        lambda rng, far: np.where(far, 0, rng.normal(1.7e9, 1e6, len(far))),
        lambda rng, far: np.where(far, 100, 1) * rng.uniform(5, 10, len(far)),
    ],
    ids=["tiers", "premium", "never", "businesses"],
)
@pytest.mark.parametrize("share", [0.05, 0.4])
def test_far_values_that_matter_are_not_taken_for_codes(cls, rng, draw, share):
    far = rng.random(8000) < share
    rewards = rng.random((8000, 2)) < np.where(far[:, None] == [False, True], 0.7, 0.3)
    arms = campaign(cls, np.column_stack([np.ones(8000), draw(rng, far)]), rewards)[-1]
    assert min(arms[far[-1000:]].mean(), 1 - arms[~far[-1000:]].mean()) > 0.9


def test_a_segment_that_appears_later_is_tried_on_the_losing_arm(cls, rng):
    new = (np.arange(32_000) >= 12_000) & (rng.random(32_000) < 0.3)
    rewards = rng.random((32_000, 2)) < np.where(new[:, None], [0.3, 0.6], [0.3, 0.1])
    arms = campaign(cls, np.column_stack([np.ones(32_000), new]), rewards)
    assert arms[-1][new[-4000:]].mean() > 0.9
