"""The checks that stand between an experiment and its verdict."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from glbcore import Study
from glbcore._model.extremes import capped, find_extremes
from glbcore.cli import main
from glbcore.evaluation import Log, ips, read_log, snips
from glbcore.evaluation._checks import sample_ratio_mismatch, shares_change


@pytest.fixture
def evaluate(tmp_path, capsys):
    def run(frame, *flags):
        frame.to_csv(tmp_path / "log.csv", index=False)
        assert main(["evaluate", str(tmp_path / "log.csv"), *flags]) == 0
        return " ".join(" ".join(capsys.readouterr()).split())

    return run


def _trial(rng, n, rates, shares=0.5):
    """`rates` and `shares`, which are those of arm b, may have an entry for each row."""
    b = rng.random(n) < shares
    rewards = 1 * (rng.random(n) < np.where(b, rates[1], rates[0]))
    return pd.DataFrame({"arm": np.where(b, "b", "a"), "reward": rewards})


def _counted(counts, probabilities):
    arms = np.repeat(np.arange(len(counts)), counts)
    return Log(np.ones((len(arms), 1)), arms, 0 * arms, np.array(probabilities)[arms])


@pytest.mark.parametrize("gap", range(200, 700, 50))
def test_a_mismatch_is_what_the_binomial_test_finds(gap):
    chance = stats.binomtest(50_000 + gap, 100_000).pvalue
    found = sample_ratio_mismatch(_counted([50_000 + gap, 50_000 - gap], [0.5, 0.5]))
    assert bool(found) == (chance < 0.0005)


def test_one_arm_of_many_that_lost_rows_is_named():
    found = sample_ratio_mismatch(_counted([3000] * 9 + [2700], [0.1] * 10))
    assert (found.arm, found.ratio) == (9, pytest.approx(2700 / 2970))


def test_rounded_probabilities_are_no_mismatch():
    assert not sample_ratio_mismatch(_counted([300_000] * 3, [0.33] * 3))
    assert sample_ratio_mismatch(_counted([310_000, 295_000, 295_000], [0.33] * 3))


def test_lost_rows_withhold_the_verdict(rng, evaluate):
    frame = _trial(rng, 40_000, (0.5, 0.5)).assign(probability=0.5)
    lost = (frame.arm == "b") & (frame.reward == 0) & (rng.random(40_000) < 0.12)
    said = evaluate(frame[~lost])
    assert "sample ratio mismatch" in said
    assert "is the best" not in said


def test_mismatches_that_cancel_are_found_in_their_period(rng, evaluate):
    day = np.repeat(np.arange(10), 1000)
    rate = np.where(day < 5, 0.1, 0.4)
    frame = _trial(rng, 10_000, (rate, rate), np.where(day < 5, 0.3, 0.7)).assign(day=day)
    said = evaluate(frame, "--assume", "uniform", "--features", "")
    assert "In day 0, the arm" in said
    assert "is the best" not in said


def test_the_test_of_shares_is_pearsons(rng):
    arms, periods = rng.integers(0, 3, 900), rng.integers(0, 6, 900)
    expected = stats.chi2_contingency(pd.crosstab(arms, periods)).pvalue
    assert shares_change(arms, periods) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("time", ["date", "week"])
def test_shares_that_change_are_estimated_within_periods(rng, time):
    day = np.repeat(np.arange(8), 2000)
    rate = np.where(day < 4, 0.05, 0.3)
    frame = _trial(rng, 16_000, (rate, rate + 0.04), np.where(day < 4, 0.1, 0.5))
    frame[time] = day if time == "week" else pd.Timestamp("2025-06-01") + pd.to_timedelta(day, "D")
    with pytest.warns(RuntimeWarning, match="shares changed over time"):
        log = read_log(frame.sample(frac=1, random_state=0), assume="frequencies")
    within = frame.groupby([time, "arm"]).reward.mean().groupby("arm").mean()
    assert [ips(log, log.always(arm)).value for arm in "ab"] == pytest.approx(within.tolist())


@pytest.mark.parametrize("first_share", [0.0, 0.1])
@pytest.mark.parametrize("effect", [0.0, -0.06])
def test_a_ramp_up_names_only_a_true_winner(rng, evaluate, first_share, effect):
    late = np.arange(12_000) >= 6000
    rate = np.where(late, 0.3, 0.1)
    frame = _trial(rng, 12_000, (rate, rate + effect), np.where(late, 0.5, first_share))
    said = evaluate(frame, "--assume", "frequencies", "--ordered")
    assert ("'a' is the best" in said, "'b' is the best" in said) == (bool(effect), False)


@pytest.mark.parametrize(("late", "wins"), [(0.1, False), (0.2, False), (0.27, True)])
def test_an_effect_that_fades_wins_only_if_it_is_still_there(rng, evaluate, late, wins):
    day = np.repeat(np.arange(6), 2500)
    frame = _trial(rng, 15_000, (0.2, np.where(day < 3, 0.45, late))).assign(day=day)
    said = evaluate(frame, "--assume", "uniform")
    assert "changed over time" in said
    assert "before day 3" in said
    assert ("'b' is the best" in said) == wins


def test_a_study_and_its_report_notice_a_fading_effect(rng, tmp_path):
    study = Study.create(tmp_path / "s.db", ["a", "b"], min_probability=0.25, seed=0)
    for cohort, rate in enumerate([0.5, 0.5, 0.15]):
        given = study.assign(pd.DataFrame({"id": np.arange(2000) + 2000 * cohort}))
        study.record(given.assign(reward=rng.random(2000) < np.where(given.arm == "b", rate, 0.2)))
    assert "before cohort 3" in study.status().verdict
    study.report(tmp_path / "r.json")
    report = json.loads((tmp_path / "r.json").read_text())
    assert report["winner"] is None
    assert any("changed over time" in c["text"] for c in report["checks"] if not c["passed"])


def test_minimize_turns_the_verdict_and_the_learners(rng, evaluate):
    said = evaluate(_trial(rng, 3000, (0.2, 0.6)), "--assume", "uniform", "--minimize")
    assert "Lower rewards count as better. 'a' is the best" in said
    assert float(said.split("CohortBandit replay ")[1].split()[0]) == pytest.approx(0.2, abs=0.05)


@pytest.mark.parametrize("code", [99, 999, 9998, -1, -99])
def test_a_code_counts_as_the_mean_of_the_others(rng, code):
    visits = rng.poisson(2, 2000).astype(float)
    coded = np.where(np.arange(2000) < 30, code, visits)
    assert (find_extremes(coded).codes == (np.arange(2000) < 30)).all()
    assert capped(coded) == pytest.approx(np.r_[np.full(30, visits[30:].mean()), visits[30:]])


def test_heavy_tails_and_price_tiers_are_left_alone(rng):
    tiers = rng.choice([0, 5, 29, 99], 3000, p=[0.8, 0.15, 0.03, 0.02]).astype(float)
    for rewards in tiers, rng.lognormal(3, 1.5, 3000), rng.integers(1, 10, 3000).astype(float):
        assert capped(rewards) is rewards


def test_the_result_is_shown_with_and_without_a_huge_order(rng, evaluate):
    frame = _trial(rng, 6000, (0.1, 0.2))
    frame["reward"] = (frame.reward * rng.gamma(5, 6, 6000)).round(2)
    frame.loc[(frame.arm == "a").idxmax(), "reward"] = 90_000
    said = evaluate(frame, "--assume", "uniform")
    assert "One outcome, 90,000, is far from all the others. Without it, 'b' beats 'a'" in said
    assert "is the best" not in said
    usual = frame[frame.reward < 90_000].groupby("arm").reward.mean()
    lift = float(said.split("'b' beats 'a' by ")[1].split()[0])
    assert lift == pytest.approx(usual["b"] - usual["a"], rel=0.03)
    log = Log(np.ones((6000, 1)), 1 * (frame.arm == "b"), frame.reward, 0.5)
    with pytest.warns(RuntimeWarning, match="90,000"):
        snips(log, log.always(0))


@pytest.mark.parametrize(
    ("scale", "codes"),
    [(range(2), [9]), (range(1, 4), [99]), (range(1, 6), [-1, 8, 9]), (range(11), [96, 255])],
)
def test_codes_beside_a_scale(rng, scale, codes):
    rewards = np.concatenate([np.resize(codes, 40), rng.choice(scale, 1000)]).astype(float)
    assert np.flatnonzero(find_extremes(rewards).codes).tolist() == list(range(40))


@pytest.mark.parametrize("values", [[0, 5, 10, 15, 25, 99], [0, 1, -5], [-1, 0, 1], [0, 99]])
def test_prices_and_penalties_are_no_codes(rng, values):
    assert not find_extremes(rng.choice(values, 1000).astype(float)).rows.any()


@pytest.mark.parametrize("huge", [[50_000] * 10, [2000, 15_000, 75_000]])
def test_huge_orders_do_not_hide_each_other(rng, huge):
    rewards = (rng.random(3000) < 0.15) * rng.lognormal(3.5, 0.5, 3000)
    rewards[: len(huge)] = huge
    assert rewards[find_extremes(rewards).outliers].tolist() == huge


def test_lost_rows_are_named_beside_a_rounded_even_split():
    found = sample_ratio_mismatch(_counted([3000, 2650, 3000, 3000, 3000, 3000], [0.167] * 6))
    assert found.arm == 1
