"""Logs in which a row stands for many decisions."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

from glbcore.evaluation import read_log, snips


def _interval(log, arm):
    found = snips(log, log.always(arm))
    return found.value, found.low, found.high


@pytest.mark.parametrize("reward", ["clicks", "rate"])
def test_two_rows_give_the_binomial_intervals(reward):
    totals = pd.DataFrame({"arm": ["a", "b"], "Visitors": [9000, 1000], "clicks": [180, 45]})
    if reward == "rate":
        totals = totals.assign(rate=totals.pop("clicks") / totals.Visitors)
    with pytest.warns(RuntimeWarning, match="as many decisions as 'Visitors' says"):
        log = read_log(totals, reward=reward, assume="frequencies")
    expected = 0.045, *proportion_confint(45, 1000, method="agresti_coull")
    assert _interval(log, "b") == pytest.approx(expected, rel=0.01)
    assert (len(log), log.clusters) == (10_000, None)


def test_days_that_differ_widen_the_interval(rng):
    rates = rng.uniform(0.02, 0.2, 60)
    days = pd.DataFrame({"arm": ["a", "b"] * 30, "k": 1000, "clicks": rng.binomial(1000, rates)})
    _, low, high = _interval(read_log(days, count="k", assume="uniform"), "a")
    seen = days.clicks[::2] / 1000
    assert (high - low) / 2 == pytest.approx(2.05 * seen.sem(), rel=0.05)


@pytest.mark.parametrize("reward", ["revenue", "mean_revenue"])
def test_amounts_take_their_spread_from_the_rows(rng, reward):
    means = rng.normal(5, 1, 40)
    days = pd.DataFrame({"arm": ["a", "b"] * 20, "k": 200})
    days[reward] = means * (200 if reward == "revenue" else 1)
    value, low, high = _interval(read_log(days, reward=reward, count="k", assume="uniform"), "a")
    assert value == pytest.approx(means[::2].mean())
    assert 1 < (high - low) / 2 / (2.09 * pd.Series(means[::2]).sem()) < 1.8


def test_huge_totals_are_scaled_down_and_keep_their_rates():
    totals = pd.DataFrame({"arm": ["a", "b"], "k": [4 * 10**12, 10**12]})
    with pytest.warns(RuntimeWarning, match="scaled down"):
        log = read_log(totals.assign(clicks=totals.k // [50, 25]), count="k", assume="frequencies")
    assert np.bincount(log.arms, log.rewards) / np.bincount(log.arms) == pytest.approx([0.02, 0.04])


def test_a_persons_own_count_stays_a_feature(rng):
    frame = pd.DataFrame({"arm": rng.integers(0, 2, 500), "sessions": rng.poisson(4, 500)})
    log = read_log(frame.assign(reward=rng.poisson(1, 500)), assume="uniform")
    assert log.contexts.shape == (500, 2)


@pytest.mark.parametrize(
    ("counts", "cause"),
    [
        ([5.5, 9], "no count"),
        ([-5, 9], "no count"),
        ([None, 9], "no count"),
        ([0, 9], "no decisions"),
    ],
)
def test_counts_that_cannot_be(counts, cause):
    with pytest.raises(ValueError, match=cause):
        read_log(
            pd.DataFrame({"arm": ["a", "b"], "k": counts, "clicks": 2}), count="k", assume="uniform"
        )
