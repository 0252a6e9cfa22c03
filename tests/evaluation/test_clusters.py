"""Rows that belong together: one person's, or one store's."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from glbcore import RSGLinUCB
from glbcore.cli import main
from glbcore.evaluation import CohortLog, Log, doubly_robust, ips, read_log, replay, snips
from glbcore.evaluation._clusters import t_multiple


def _visits(rng, people=600, effect=0.0, most=30):
    """Each person has one arm, a rate of their own, and several rows."""
    arms, rates = rng.integers(0, 2, people), rng.beta(1, 2, people)
    who = np.repeat(np.arange(people), rng.integers(1, most, people))
    rewards = 1 * (rng.random(len(who)) < rates[who] + effect * arms[who])
    return pd.DataFrame({"user_id": who, "arm": arms[who], "reward": rewards, "probability": 0.5})


def _error(found):
    return (found.high - found.low) / 2 / 1.96


def _robust_errors(y, X, groups):
    return sm.OLS(y, X).fit(cov_type="cluster", cov_kwds={"groups": groups}).bse


@pytest.mark.parametrize("freedom", [1, 2, 3.5, 10, 300, 1e6])
@pytest.mark.parametrize("tail", [0.05, 0.001])
def test_students_t(freedom, tail):
    assert t_multiple(tail, freedom) == pytest.approx(stats.t.isf(tail / 2, freedom), rel=2e-3)


def test_errors_agree_with_statsmodels(rng):
    who, arms, y, _ = _visits(rng, 2000).to_numpy().T
    ones, chosen = np.ones((len(y), 1)), arms == 1
    log = Log(ones, arms, y, 0.5, clusters=who)
    own = _robust_errors(y[chosen], ones[chosen], who[chosen])[0]
    assert _error(snips(log, log.always(1))) == pytest.approx(own, rel=0.02)
    assert _error(doubly_robust(log, log.always(1))) == pytest.approx(own, rel=0.04)
    weighted = _robust_errors(2 * y * chosen, ones, who)[0]
    assert _error(ips(log, log.always(1))) == pytest.approx(weighted, rel=0.02)
    cohorts = CohortLog(ones, arms, y, 0.5, np.zeros(len(y)), clusters=who)
    difference = _robust_errors(y, np.c_[ones, arms], who)[1]
    assert _error(cohorts.estimate(1, 0)) == pytest.approx(difference, rel=0.03)


@pytest.mark.parametrize("people", [16, 200])
def test_intervals_cover(rng, people):
    covered = []
    for _ in range(150):
        who, arms, y, _ = _visits(rng, people).to_numpy().T
        log = CohortLog(np.ones((len(y), 1)), arms, y, 0.5, 0 * y, ["a", "b"], clusters=who)
        found = log.estimate(1, 0)
        covered.append(found.low <= 0 <= found.high)
    assert np.mean(covered) > 0.9


def test_one_cluster_for_each_arm_shows_nothing(rng):
    arms = np.arange(2000) % 2
    y = rng.random(2000) < 0.2 + 0.3 * arms
    log = CohortLog(np.ones((2000, 1)), arms, y, 0.5, 0 * arms, clusters=np.array(["x", "y"])[arms])
    with pytest.warns(RuntimeWarning, match="too few people or clusters"):
        assert np.isnan(log.estimate(1, 0).value)


def test_copies_of_each_row_add_nothing(rng):
    x, arms = rng.normal(size=(1500, 2)), rng.integers(0, 2, 1500)
    y, five = rng.random(1500) < 0.4, np.repeat(np.arange(1500), 5)
    once, often = Log(x, arms, y, 0.5), Log(x[five], arms[five], y[five], 0.5, clusters=five)
    for estimator in ips, snips, doubly_robust:
        first, second = (estimator(log, log.always(0)) for log in (once, often))
        assert _error(second) == pytest.approx(_error(first), rel=0.03)
        assert second.effective_sample_size == pytest.approx(first.effective_sample_size, rel=0.03)
    errors = [_error(replay(log, RSGLinUCB(2, n_arms=2, seed=0))) for log in (once, often)]
    assert errors[1] > 0.7 * errors[0]
    assert (pickle.loads(pickle.dumps(often))[:10].clusters == five[:10]).all()


@pytest.mark.parametrize("name", ["id", "User ID", "household", "shop"])
def test_a_column_whose_groups_each_got_one_arm_is_noticed(rng, name):
    frame = _visits(rng).rename(columns={"user_id": name})
    with pytest.warns(RuntimeWarning, match=f"600 values of '{name}'"):
        log = read_log(frame)
    assert (len(set(log.clusters)), log.contexts.shape[1]) == (600, 1)
    assert (read_log(frame, cluster=name).clusters == log.clusters).all()
    assert read_log(frame, cluster="none", features=[]).clusters is None


def test_an_id_that_repeats_is_noticed_though_each_visit_was_drawn_anew(rng):
    frame = _visits(rng).assign(arm=lambda f: rng.integers(0, 2, len(f)))
    with pytest.warns(RuntimeWarning, match="600 values of 'user_id'"):
        read_log(frame)


def test_ordinary_features_are_no_clusters(rng):
    frame = _visits(rng, 3000, most=2)
    traits = {"age": rng.integers(18, 80, 3000), "customer": rng.choice(list("abcd"), 3000)}
    assert read_log(frame.assign(**traits)).clusters is None


@pytest.mark.parametrize("labels", [[1, np.nan], ["a", None], pd.array(["a", pd.NA]), [1]])
def test_each_row_needs_a_label(labels):
    with pytest.raises(ValueError, match="clusters"):
        Log([[1], [1]], [0, 1], [0, 1], 0.5, clusters=labels)


def test_the_command_finds_a_real_effect_and_no_false_one(rng, tmp_path, capsys):
    for effect in 0, 0.2:
        frame = _visits(rng, 400, effect)
        frame.assign(reward=frame.groupby("user_id").reward.transform("first")).to_csv(
            path := tmp_path / "log.csv", index=False
        )
        assert main(["evaluate", str(path), "--cluster", "user_id"]) == 0
        assert ("'1' is the best" in capsys.readouterr().out) == bool(effect)
