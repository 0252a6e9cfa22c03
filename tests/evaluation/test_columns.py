"""The columns of counts, clusters and times are found as people name them, and no others."""

import numpy as np
import pandas as pd
import pytest

from glbcore._support.warnings import silenced
from glbcore._tables.read import Dialect
from glbcore.evaluation import read_log
from glbcore.evaluation._read import ColumnNames, Columns

START = pd.Timestamp("2026-03-01")


def _read(frame, assume="frequencies", **names):
    with silenced():
        return Columns.read(frame, ColumnNames(**names), assume, Dialect())


def _means(frame, **names):
    columns = _read(frame, **names)
    return np.bincount(columns.arms, columns.rewards) / np.bincount(columns.arms)


def _lift(frame, **names):
    columns = _read(frame, **names)
    return columns.in_cohorts(columns.log(np.ones((len(columns.table), 1)))).estimate(1, 0)


def _days(count="visitors", reward="clicks"):
    return pd.DataFrame({"arm": ["a", "b"] * 14, count: [900, 100] * 14, reward: [18, 6] * 14})


@pytest.mark.parametrize("count", ["user_count", "activeUsers", "n_obs", "Besucher"])
@pytest.mark.parametrize("ids", [{}, {"id": range(28)}])
def test_a_count_under_any_name(count, ids):
    assert _means(_days(count).assign(**ids)) == pytest.approx([0.02, 0.06])


def test_a_name_is_read_word_by_word():
    assert _means(_days(reward="generated"), reward="generated") == pytest.approx([0.02, 0.06])
    assert _means(_days(reward="per_visit"), reward="per_visit") == pytest.approx([18, 6])
    assert _read(_days(reward="revenue"), reward="revenue").clusters is not None


def test_a_table_of_frequencies():
    table = pd.DataFrame({"arm": list("aabb"), "reward": [0, 1] * 2, "count": [490, 10, 470, 30]})
    assert _means(table) == pytest.approx([0.02, 0.06])


def test_total_rows_are_not_counted_again():
    days = _days()
    with pytest.warns(RuntimeWarning, match="the sum of its arm's others"):
        log = read_log(
            pd.concat([days, days.groupby("arm").sum().reset_index()]),
            count="visitors",
            assume="frequencies",
        )
    assert len(log) == 14_000


def test_running_totals_are_refused():
    days = _days()
    days[["visitors", "clicks"]] = days.groupby("arm").cumsum()
    with pytest.raises(ValueError, match="running totals"):
        _read(days)


@pytest.mark.parametrize("name", ["sessions", "size"])
def test_a_persons_count_that_the_reward_does_not_follow_is_a_feature(rng, name):
    people = pd.DataFrame({"arm": rng.integers(0, 2, 600), name: rng.integers(40, 200, 600)})
    assert "count" not in _read(people.assign(reward=rng.poisson(3, 600))).roles


def test_segments_with_shares_of_their_own_are_compared_within():
    rows = [("web", "a", 9000, 450), ("web", "b", 1000, 50)]
    rows += [("app", "a", 5000, 1000), ("app", "b", 5000, 1000)]
    lift = _lift(pd.DataFrame(rows, columns=["segment", "arm", "visitors", "clicks"]))
    assert lift.value == pytest.approx(0, abs=0.002)


TIMES = {
    "event_date": lambda t: t.strftime("%Y%m%d"),
    "event_timestamp": lambda t: t.as_unit("s").asi8,
    "signup_date": lambda t: t.date,
    "day_number": lambda t: t.day,
    "date": lambda t: [None, *t.date[1:]],
    "week": lambda t: [f"2026-W{day // 3}" for day in t.day + 1],
    "phase": lambda t: np.where(t.day <= 10, "pilot", "full"),
}


@pytest.mark.parametrize("name", TIMES)
@pytest.mark.parametrize("each_day", [20, 200])
def test_a_ramp_up_is_found_by_any_form_of_time(rng, name, each_day):
    day = np.repeat(np.arange(20), each_day)
    arms = 1 * (rng.random(len(day)) < np.where(day < 10, 0.1, 0.6))
    frame = pd.DataFrame({"arm": arms, "reward": rng.normal(np.where(day < 10, 50, 70), 10)})
    frame["account_created"] = START - pd.to_timedelta(rng.integers(0, 600, len(day)), "D")
    frame[name] = TIMES[name](START + pd.to_timedelta(day, "D"))
    lift = _lift(frame)
    assert np.diff(_means(frame)) > 8
    assert abs(lift.value) < min(1.5 * (lift.high - lift.value), 4)


def test_a_date_that_the_outcome_moves_is_not_the_time(rng):
    frame = pd.DataFrame({"arm": rng.integers(0, 2, 400), "reward": rng.integers(0, 2, 400)})
    frame["updated_at"] = START + pd.to_timedelta(frame.reward * 9, "D")
    assert _read(frame).periods is None


def _people(rng, n=3000):
    return pd.DataFrame({"arm": rng.integers(0, 2, n), "reward": rng.integers(0, 2, n)})


@pytest.mark.parametrize("stores", [2, 40])
def test_a_few_rows_in_the_other_arm_do_not_hide_the_clusters(rng, stores):
    frame = _people(rng).assign(store=np.arange(3000) % stores)
    frame["arm"] = (frame.store + (frame.index < 5)) % 2
    assert len(set(_read(frame).clusters)) == stores


def test_totals_of_stores_are_clusters():
    stores = np.arange(70) % 10
    days = pd.DataFrame({"store": stores, "arm": stores % 2, "visitors": 100, "clicks": 9})
    assert len(set(_read(days).clusters)) == 10


def test_two_columns_make_a_cluster_together(rng):
    frame = _people(rng).assign(city=rng.integers(0, 6, 3000), day=rng.integers(0, 7, 3000))
    assert len(set(_read(frame, cluster="city,day").clusters)) == 42


def test_discounts_few_clients_and_guests_are_no_clusters(rng):
    frame = _people(rng).assign(client_id=rng.integers(0, 3, 3000))
    frame["discount"] = frame.arm * rng.choice([5, 10, 15], 3000)
    frame["user_id"] = np.arange(3000) * (rng.random(3000) < 0.9)
    assert _read(frame).clusters is None
