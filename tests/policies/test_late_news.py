"""Rewards whose delay depends on their value, in policies that summarise or forget."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import glbcore

RATES = np.array([0.1, 0.15, 0.3])
pytestmark = pytest.mark.parametrize("cls", [glbcore.RSGLinUCB, glbcore.CohortBandit])


def _stream(rng, policy, late_value, lag):
    """Sixty cohorts of 200. Rewards of one value come `lag` cohorts late."""
    late, arms = [], []
    for _ in range(60):
        made = policy.select_many(np.ones((200, 1)))
        prompt = (rng.random(200) < RATES[made.arms]) != late_value
        policy.update_many(made.ids[prompt], np.full(prompt.sum(), 1 - late_value))
        late.append(made.ids[~prompt])
        arms.append(made.arms)
        if len(late) > lag:
            policy.update_many(ids := late.pop(0), np.full(len(ids), late_value))
    policy.update_many(ids := np.concatenate(late), np.full(len(ids), late_value))
    policy.refresh()
    return np.concatenate(arms)


def test_clicks_are_not_summarised_before_their_cohorts_silence(rng, cls):
    policy = cls(1, n_arms=3, max_rows=100, seed=0)
    arms = np.arange(9000) % 3
    ids, clicked = (
        policy.select_many(np.ones((9000, 1)), np.eye(3)[arms]).ids,
        rng.random(9000) < RATES[arms],
    )
    policy.update_many(ids[clicked], np.ones(clicked.sum()))
    policy.discard(policy.select([1.0]).id)
    policy.update_many(ids[~clicked], np.zeros((~clicked).sum()))
    policy.refresh()
    assert_allclose(special.expit(policy.theta[:, 0]), RATES, atol=0.025)


def test_a_stream_whose_zeros_come_late(rng, cls):
    policy = cls(1, n_arms=3, max_rows=100, min_probability=0.05, seed=0)
    _stream(rng, policy, late_value=0, lag=10)
    assert_allclose(special.expit(policy.theta[:, 0]), RATES, atol=0.06)


def test_zeros_that_come_first_are_no_break(rng, cls):
    arms = _stream(rng, cls(1, n_arms=3, half_life=3000, seed=0), late_value=1, lag=2)
    assert (arms[6000:] == 2).mean() > 0.85
